"""What distributions with a location and a scale share."""

from gpusample.authoring import (
    WHOLE_LINE,
    Distribution,
    Limits,
    Parameter,
    Value,
    finite,
    law,
    non_negative,
    unless_point,
)


@law
class LocationScale(Distribution):
    """loc + scale * z, where a subclass gives the law of z."""

    loc: Parameter = finite(0.0)
    scale: Parameter = non_negative(1.0)

    def standard(self, x: Value) -> Value:
        return (x - self.loc) / self.scale

    def expectation(self) -> Value:
        return self.loc

    def limits(self) -> Limits:
        return unless_point(self.scale == 0, self.loc, WHOLE_LINE)
