"""A user's own control."""

import numpy as np
import pandas as pd
import pytest

import es_dss


def run_with(street, day, act, samples=3, **more):
    control = type("Mine", (es_dss.HeaterControl,), {"act": lambda _, now: act(now)})()
    return es_dss.simulate(street, scenarios=day, samples=samples, control=control, **more)


def test_a_spring_written_by_hand_is_the_built_in_one(street, day):
    def spring(now):
        s = np.clip(10 * (now.v_pu - 1), -0.4, 0.4) / now.v_pu * now.on
        k = np.sqrt(1 - s**2) * now.on
        return k, now.heaters.kw * now.v_pu**2 * k * s, 0, now.v_pu * s

    design = [es_dss.Spring(site, 1, 0.4) for site in street.sites.index]
    built_in = es_dss.simulate(street, design, scenarios=day, samples=3)
    pd.testing.assert_frame_equal(
        run_with(street, day, spring).samples, built_in.samples, atol=1e-6
    )


def test_state_is_kept_once_a_step_and_further_kw_reach_the_feeder(street, day):
    class Battery(es_dss.HeaterControl):
        seen = ()

        def act(self, now):
            return now.on, 0, 200 * (now.v_pu.max(axis=1, keepdims=True) - 1.04).clip(0)

        def update(self, now, outcome):
            self.seen += ((now, outcome),)

    run = es_dss.simulate(street, scenarios=day, samples=2, control=(battery := Battery()))
    assert [now.step for now, _ in battery.seen] == 2 * list(range(288))
    assert run.samples["highest_pu"][2:].max() < 1.065 < run.samples["highest_pu"][:2].min()
    for (now, outcome), (later, _) in zip(battery.seen, battery.seen[1:], strict=False):
        assert (outcome.kw == battery.act(now)[2]).all()
        assert (later.tank_c == outcome.tank_c).all() and (later.last_k == outcome.k).all()


def test_a_switch_in_the_pure_method_is_sent_to_the_other(street, day):
    with pytest.raises(es_dss.ConvergenceError, match=r"at step \d+ .*on/off decisions in update"):
        run_with(street, day, lambda now: (now.on & (now.v_pu > 0.96), 0, 0))


@pytest.mark.parametrize(
    ("act", "said"),
    [
        (lambda now: (now.on, np.nan if now.step == 9 else 0, 0), r"step 10 .*00:50.* kvar of NaN"),
        (lambda now: (now.on.T, 0, 0), r"step 1 .* k of shape \(18, 3\).* \(3, 18\)"),
        (lambda now: (-1.0 * now.on - 1, 0, 0), "k of -1 for the heater north1a"),
        (lambda now: (now.on, 1j, 0), "kvar that is not real"),
        (lambda now: now.on, "did not return a tuple"),
    ],
)
def test_a_wrong_answer_is_named_with_its_step(street, day, act, said):
    with pytest.raises(es_dss.InputError, match=f"Mine.act at .*{said}"):
        run_with(street, day, act)


def test_it_cannot_change_what_it_sees(street, day):
    with pytest.raises(ValueError, match="read-only"):
        run_with(street, day, lambda now: now.tank_c.fill(60))


def test_boiling_tanks_are_warned_of(street, day):
    with pytest.warns(es_dss.FeederWarning, match="heated above max_c"):
        run_with(street, day, lambda now: (0.6, 0, 0))


def test_it_takes_the_place_of_the_designs_own_laws(street, day):
    with pytest.raises(es_dss.InputError, match=r"timer at north6\.2 would do nothing"):
        run_with(street, day, None, design=[es_dss.Timer("north6.2", "1-2")])
    with pytest.raises(es_dss.InputError, match=r"MyControl\(\)"):
        es_dss.simulate(street, control=es_dss.HeaterControl)


def test_a_control_has_no_cost_and_its_converters_are_rated(street, day):
    run = run_with(street, day, lambda now: (now.on, 3, -4))
    page = es_dss.write_simulation(run, "out")[-1].read_text("utf-8")
    assert np.isnan(run.cost) and "90.0 kVA in shunt" in page and "no total cost" in page
