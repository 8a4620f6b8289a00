"""The rule of regulators that act in the order of their delays, as in OpenDSS's static mode.

It works on plain numbers, since a year calls it tens of thousands of times.
"""

from collections.abc import Sequence

from cosim.model.controls import Control, Timing

APPROACH = 0.7
"""The share of the positions needed that a tap moves at once."""
TAP_DELAY_S = 2.0
"""Before a reversed tap goes to neutral."""

Reversed = frozenset[int]
"""The regulators that have seen the power turn round."""


class TimedRule:
    """A regulator without ``timing`` moves by single positions, after a delay of its level."""

    def __init__(self, controls: Sequence[Control]) -> None:
        self._rules, first = [], len(controls)
        for control in controls:
            rule = control.regulator
            assert rule is not None
            timing = rule.timing or Timing(delay_s=rule.level)
            low, high = (0.0, 0.0) if rule.continuous else (control.low, control.high)
            self._rules.append((rule, timing, low, high, first))
            first += timing.inputs
        self._bands = [
            (k, rule.vm_min_pu, rule.vm_max_pu, not timing.inputs, rule.continuous)
            for k, (rule, timing, *_) in enumerate(self._rules)
        ]

    def following(
        self, positions: list[float], sensed: list[float], reverse: Reversed
    ) -> tuple[list[float], Reversed] | None:
        """After one round of actions; None if there is none. ``sensed`` has each regulator's own
        value, and then their further inputs."""
        actions: list[tuple[float, int, float | None]] = []
        for k, least, most, is_plain, is_continuous in self._bands:
            if is_continuous or (is_plain and least <= sensed[k] <= most) or sensed[k] != sensed[k]:
                continue
            _, timing, low, high, first = self._rules[k]
            further = sensed[first : first + timing.inputs]
            if back := timing.reverse:
                forward_mw = further[-2] * (-1 if k in reverse else 1)
                if forward_mw < -back.threshold_mw:
                    actions.append((back.delay_s, k, None))
            move = self._tap if timing.step_pu else self._step
            steps, delay_s = move(k, positions[k], sensed[k], further, k in reverse)
            if (goal := min(max(positions[k] + steps, low), high)) != positions[k] and steps:
                actions.append((delay_s, k, goal))
        if not actions:
            return None
        soonest, positions = min(action[0] for action in actions), positions.copy()
        for delay_s, k, position in actions:
            if delay_s == soonest and position is None:
                reverse ^= {k}
            elif delay_s == soonest and position is not None:
                positions[k] = position + 0.0
        return positions, reverse

    def _tap(
        self, k: int, position: float, vm_pu: float, further: list[float], is_reversed: bool
    ) -> tuple[float, float]:
        rule, timing = self._rules[k][:2]
        step_pu = timing.step_pu
        assert step_pu is not None
        target_pu, direction = (rule.vm_min_pu + rule.vm_max_pu) / 2, rule.direction
        half_band_pu = rule.vm_max_pu - target_pu
        if is_reversed and (back := timing.reverse):
            if back.mode == "neutral":
                return _approach(round(back.neutral - position), timing), TAP_DELAY_S
            vm_pu, target_pu, half_band_pu = further[-1], back.vm_pu, back.band_pu / 2
            if back.mode == "source side":
                vm_pu, direction = vm_pu / (1 + (position - back.neutral) * step_pu), -1
        boost_pu = target_pu - vm_pu
        hurry = min(10.0, abs(boost_pu) / half_band_pu) if timing.inverse_time else 1.0
        if timing.override_pu and further[0] > timing.override_pu[1]:
            boost_pu = timing.override_pu[1] - further[0]
        elif abs(boost_pu) <= half_band_pu:
            return 0, 0.0
        return direction * _approach(round(boost_pu / step_pu), timing), timing.delay_s / (
            hurry or 1
        )

    def _step(
        self, k: int, position: float, value: float, further: list[float], _: bool
    ) -> tuple[float, float]:
        rule, timing, low = self._rules[k][:3]
        more, less = value < rule.vm_min_pu, value > rule.vm_max_pu
        more, less = (more, less) if rule.direction > 0 else (less, more)
        is_off = position <= low
        if timing.least_mvar:
            more = more and further[-1] > timing.least_mvar[not is_off]
        if band := timing.override_pu:
            more, less = more or (is_off and further[0] < band[0]), less or further[0] > band[1]
        if less and not is_off:
            lower_s = timing.lower_delay_s
            return -rule.increment, timing.delay_s if lower_s is None else lower_s
        return rule.increment * more, timing.delay_s


def _approach(needed: int, timing: Timing) -> int:
    """Rounded as OpenDSS does it, which goes by the ratio and not by the count."""
    assert timing.step_pu is not None
    steps = int(APPROACH * abs(needed * timing.step_pu) / timing.step_pu)
    return min(max(steps, 1), timing.most_steps) * ((needed > 0) - (needed < 0))
