"""The one table of moved names. Programs and pickles that name a module of an earlier release go through it."""

import importlib
import sys
from functools import partial
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, TypeVar

from gpusample.common.warning import warn

Kind = TypeVar("Kind", bound=type)

# For each old module: the folders, and the modules within them, that hold its contents now.
MOVED_MODULES: dict[str, dict[str, str]] = {
    "arrays": {"common": "arrays"},
    "checking": {"sampling": "checking"},
    "compaction": {"sampling": "compaction"},
    "device": {"sampling": "device_source"},
    "distributions.affine": {"distributions.composed": "affine"},
    "distributions.angles": {
        "distributions.physics": "legendre vectors henyey_greenstein klein_nishina",
        "distributions.standard": "von_mises",
    },
    "distributions.base": {"distributions.core": "distribution hooks"},
    "distributions.biased": {"distributions.composed": "biased"},
    "distributions.closed_forms": {
        "distributions.physics": "power_law",
        "distributions.standard": "location_scale cauchy laplace logistic gumbel log_normal hazard "
        "rayleigh weibull lomax power triangular",
    },
    "distributions.conditional": {"distributions.composed": "conditional conditional_plan"},
    "distributions.counts": {
        "distributions.standard": "counting poisson binomial hypergeometric geometric log_series integers"
    },
    "distributions.density": {"distributions.custom": "from_pdf"},
    "distributions.discrete": {"distributions.custom": "discrete categorical weights"},
    "distributions.elementary": {"distributions.standard": "normal uniform truncated_exponential exponential"},
    "distributions.gamma": {"distributions.standard": "gamma chi_square beta fisher_f student_t"},
    "distributions.geometry": {"distributions.physics": "rotated vectors isotropic box round disc cylinder sphere"},
    "distributions.interpolation": {"distributions.custom": "interpolation"},
    "distributions.inversion": {"distributions.custom": "from_cdf from_ppf"},
    "distributions.mixture": {"distributions.composed": "mixture alternatives"},
    "distributions.multivariate": {"distributions.standard": "multivariate_normal dirichlet"},
    "distributions.parameters": {"distributions.core": "parameters"},
    "distributions.piecewise": {"distributions.custom": "piecewise"},
    "distributions.rejection": {"distributions.custom": "rejection"},
    "distributions.spectra": {"distributions.physics": "maxwell watt evaporation fusion_line"},
    "distributions.squeeze": {"distributions.custom": "squeeze"},
    "distributions.tabular": {"distributions.custom": "tabular histogram"},
    "distributions.truncated": {"distributions.composed": "tabulation"},
    "engine": {"sampling": "engine"},
    "errors": {"common": "errors"},
    "estimate": {"estimation": "estimate", "backends": "interpreter.loops"},
    "estimators": {"sampling": "estimators", "estimation": "bins estimate terms"},
    "generator": {"sampling": "generator"},
    "numerics.survey": {"numerics": "find_mass"},
    "numpy_methods": {"sampling": "numpy_methods"},
    "program.alias": {"program.primitives": "alias"},
    "program.choice": {"program.primitives": "choice"},
    "program.code": {"program.ir": "code"},
    "program.draws": {"program.primitives": "draws"},
    "program.elementwise": {"program.executors": "elementwise"},
    "program.emit": {"program.executors": "emit"},
    "program.enclosure": {"program.functions": "intervals"},
    "program.formula": {"program.functions": "formula"},
    "program.function": {"program.functions": "function"},
    "program.host_random": {"program.executors": "host_random"},
    "program.interpret": {"program.executors": "interpreter"},
    "program.layout": {"program.ir": "layout"},
    "program.maths": {"program.ir": "maths"},
    "program.operators": {"program.ir": "operators"},
    "program.recipe": {"program.functions": "expression"},
    "program.sampler": {"program.primitives": "sampler"},
    "program.schedule": {"program.executors": "schedule"},
    "program.search": {"program.primitives": "search"},
    "program.tape": {"program.ir": "tape"},
    "program.tracing": {"program.functions": "tracing"},
    "seeding": {"sampling": "seeding", "storage": "saved_state"},
    "streams": {"sampling": "streams"},
    "version": {"common": "version"},
}
# Modules that have moved whole. The old name gives the very same module.
RENAMED_MODULES = {
    "backends.compiler": "backends.cpu.compiler",
    "backends.cpu_backend": "backends.cpu.backend",
    "backends.cpu_histories": "backends.cpu.histories",
    "backends.cpu_kernels": "backends.cpu.kernels",
    "backends.cpu_source": "backends.cpu.source",
    "backends.cuda_backend": "backends.cuda.backend",
    "backends.cuda_device": "backends.cuda.device",
    "backends.cuda_histories": "backends.cuda.histories",
    "backends.cuda_launch": "backends.cuda.launch",
    "backends.cuda_shuffle": "backends.cuda.shuffle",
    "backends.cuda_streams": "backends.cuda.streams",
    "backends.interpreted": "backends.interpreter.loops",
    "backends.interpreted_histories": "backends.interpreter.histories",
    "backends.kernel_cache": "backends.cpu.kernel_cache",
    "backends.numpy_backend": "backends.interpreter.backend",
    "backends.nvidia_driver": "backends.cuda.nvidia_driver",
    "backends.threads": "backends.cpu.threads",
}
# For each old module: the names in it that have changed.
RENAMED = {
    "distributions.conditional": {"_Marked": "MarkedContinuum"},
    "distributions.geometry": {"_Cosine": "GivenCosine"},
    "estimators": {"vet": "check_error_bar"},
    "generator": {"_restore": "Generator._from_pickle"},
    "numerics.survey": {"Survey": "FoundMass", "survey": "find_mass"},
    "program.enclosure": {"enclose": "interval_bounds"},
    "program.recipe": {"Recipe": "Expression", "follow": "compute", "follow_with_slope": "compute_with_slope"},
    "program.tracing": {"trace": "trace_expression"},
    "streams": {"_restore": "Streams._from_pickle"},
}
# For each class: the attributes that its older pickles hold under another name.
RENAMED_ATTRIBUTES = {"Function": {"recipe": "expression"}}
# For each class: the members that an earlier release had, and the module that has a function of each name now.
FORMER_MEMBERS = {
    "Distribution": {
        "distributions.core.tracing": "bind covers has_log_density",
        "distributions.core.parameters": "parameter_shape",
        "distributions.former_members": "density_at_own programs",
    },
    "Conditional": {"distributions.former_members": "blend rows"},
    "Streams": {"histories.former_members": "set_counts"},
    "Tally": {"histories.former_members": "require_room sums_with"},
    "Bank": {"histories.former_members": "parts_with"},
}
_WERE_PROPERTIES = ("has_log_density", "programs", "rows")


class _FormerMember:
    """Deprecated: an earlier release had this member."""

    def __init__(self, module: str, name: str) -> None:
        self._module, self._name = module, name

    def __get__(self, instance: Any, owner: Any = None) -> Any:
        if instance is None:
            return self
        warn(f"{owner.__name__}.{self._name} is deprecated. Use what the reference lists.", DeprecationWarning)
        return self(instance) if self._name in _WERE_PROPERTIES else partial(self, instance)

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return getattr(importlib.import_module(f"gpusample.{self._module}"), self._name)(*arguments, **keywords)


def with_former_members(kind: Kind) -> Kind:
    for module, names in FORMER_MEMBERS[kind.__name__].items():
        for name in names.split():
            setattr(kind, name, _FormerMember(module, name))
    return kind


class _MovedModule(ModuleType):
    """Looks each name up in the modules that took this one's place."""

    def __getattr__(self, name: str) -> Any:
        old = self.__name__.removeprefix("gpusample.")
        if name == "__all__" or not name.startswith("__"):
            homes = [
                importlib.import_module(f"gpusample.{folder}.{module}")
                for folder, modules in MOVED_MODULES[old].items()
                for module in modules.split()
            ]
            if name == "__all__":
                return [item for home in homes for item in vars(home) if not item.startswith("_")]
            new, _, member = RENAMED.get(old, {}).get(name, name).partition(".")
            for home in homes:
                if hasattr(home, new):
                    return getattr(getattr(home, new), member) if member else getattr(home, new)
        raise AttributeError(f"module {self.__name__!r} has no attribute {name!r}")


class _Importer:
    """A finder and loader for `sys.meta_path`."""

    def find_spec(self, name: str, path: Any = None, target: Any = None) -> ModuleSpec | None:
        package, _, old = name.partition(".")
        if package == "gpusample" and (old in MOVED_MODULES or old in RENAMED_MODULES):
            return ModuleSpec(name, self)  # type: ignore[arg-type]
        return None

    def create_module(self, spec: ModuleSpec) -> ModuleType:
        return _MovedModule(spec.name)

    def exec_module(self, module: ModuleType) -> None:
        if new := RENAMED_MODULES.get(module.__name__.removeprefix("gpusample.")):
            sys.modules[module.__name__] = importlib.import_module(f"gpusample.{new}")


def install() -> None:
    """Make the old modules importable."""
    sys.meta_path.append(_Importer())
