"""Every public name of releases 0.1 and 0.2 still answers."""

import json
from types import SimpleNamespace

import pytest

import gpusample as gs
from gpusample.program.ir.code import F64
from gpusample.program.ir.tape import Tape
from tests.support import ROOT


def test_each_name_and_member_is_there():
    released = json.loads((ROOT / "tests/stored/public-names.json").read_text())
    missing = [
        f"{name}.{own}"
        for name, members in released.items()
        for own in members.split()
        if not hasattr(getattr(gs, name), own)
    ]
    assert len(released) > 80 and not missing


def test_former_members_forward_with_a_warning():
    law = gs.Normal([1.0, 2.0])
    with pytest.warns(DeprecationWarning) as caught:
        assert law.parameter_shape("loc") == (2,)
        assert law.covers([(0, 1)]) and not gs.Uniform().covers([(0, 2)])
        assert law.has_log_density and not gs.Uniform().has_log_density
        assert law.programs is law.programs is not gs.Normal(7).programs
        assert (plain := gs.Normal()).bind(Tape(), F64) == (plain, None)
        assert plain.density_at_own([SimpleNamespace(astype=lambda _: 0.0)]) == pytest.approx(0.3989422804)
        conditional = gs.Conditional([0, 2], [gs.Uniform(0, 1), gs.Uniform(0, 3)])
        assert conditional.blend("mean", None, [1.0]) == pytest.approx([1])
        assert conditional.rows[1].rows[0].tolist() == [0, 2, 0, 1, 0, 3]
        (streams := gs.Generator(backend="numpy").streams([1])).set_counts(streams.counts + 3)
        assert (streams.counts[0], gs.Tally().sums_with(None, 5)[1], gs.Bank().parts_with(([],))) == (3, 5, ())
    assert {warning.filename for warning in caught} == {__file__}
