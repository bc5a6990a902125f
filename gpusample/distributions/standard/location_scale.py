"""What distributions with a location and a scale share."""

from gpusample.authoring import Distribution, Parameter, Value, finite, law, non_negative


@law
class LocationScale(Distribution):
    """loc + scale * z, where a subclass gives the law of z."""

    loc: Parameter = finite(0.0)
    scale: Parameter = non_negative(1.0)

    def standard(self, x: Value) -> Value:
        return (x - self.loc) / self.scale

    def expectation(self) -> Value:
        return self.loc
