"""A bake, stage by stage: plan, sample, solve, write, and judge by Blender's own evaluation."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple, Protocol

import numpy as np
from bpy.types import Object

from ...core.arrays import Array
from ...core.clip import key_reduction
from ...core.clip.solution import Solution
from ...core.clip.solve import solve_goals
from ...core.errors import IKError
from ...core.goals.goal import Goal
from ...core.model import holds
from ...core.model.joints import Joint
from ...core.model.motion import Motion
from ...core.solvers import Options, diagnosis
from ...core.steps import Steps, finish, within
from ...rig import bounds, scene
from ...rig.keying import writing
from ...rig.keying.layers import Layer
from ...rig.keying.timing import Timing, timing_of
from ...rig.keying.transaction import Transaction, UnfitLayerError
from ...rig.keying.writing import Keying
from ...rig.reading import fingers, sampling
from ...rig.reading.goal_builder import GoalBuilder, Window
from ...rig.reading.plan import Plan
from ...rig.reading.planned_goal import PlannedGoal, stored_goals
from ...rig.reading.sampling import SampledScene
from ..pose import control_keys
from ..pose.posing import planned
from ..results.assessment import Attempt, again, assess, shortfall
from ..results.report import Report
from .thinning import Thinning

PASSES = 16  # Where constraints bend the result, solving again from it closes in on the goals.


class GoalSource(Protocol):
    """Goals that can only be made once the whole clip is known."""

    def joints(self) -> list[Joint]:
        """All that it may move."""

    def prepare(self, sampled: SampledScene, source: SampledScene) -> Steps[tuple[Solution, dict[PlannedGoal, Goal]]]:
        """What has to move first, and the goals to solve from there."""

    def add_to(self, report: Report, before: SampledScene, after: SampledScene) -> None:
        """Its own figures and notes."""


@dataclass(frozen=True)
class Request:
    window: Window
    options: Options
    keying: Keying
    wanted: Callable[[Any], bool]  # which stored goals take part
    more_goals: Callable[[Plan, Window], GoalSource]
    bones: tuple[str, ...] = ()  # that `more_goals` needs; with any, there is work even without a stored goal
    posed: tuple[str, ...] = ()  # that it poses from nothing. The keys are then a whole clip, with nothing to join.
    specs: tuple[PlannedGoal, ...] = ()  # goals that are not stored
    seen: tuple[Plan, SampledScene] | None = None  # a look at the scene as it is now, which may spare another


class Baked(NamedTuple):
    report: Report
    plan: Plan
    shown: SampledScene


class _Bake:
    def __init__(self, rig: Object, request: Request, job: Transaction) -> None:
        self.rig, self.request, self.window, self.job = rig, request, request.window, job
        specs = list(request.specs) or stored_goals(rig, request.wanted)
        first, last = self.window.outer(specs)
        bounds.check("frames", last - first + 1)
        self.times = np.arange(first - 1, last + 2, dtype=float)  # One more on each side shows what lies outside.
        self.plan = plan = (
            Plan(
                specs,
                [(rig, name) for name in request.bones],
                request.options,
                self.times,
                guarded=False,
                posed=request.posed,
            )
            if request.bones
            else planned(rig, specs, request.options, self.times)
        )
        if not (plan.specs or request.bones):
            raise IKError(f"'{rig.name}' has no goals to bake. Add a goal first.")
        self.more = request.more_goals(plan, self.window)
        joints = [joint for spec in plan.specs for joint in spec.joints + spec.finger_joints] + self.more.joints()
        self.channels = writing.channels_of(plan, control_keys.keyed_joints(plan, joints))
        self.frames, self.keying = (first, last), Keying() if request.keying.max_error else request.keying
        self.layers = self.layers_for(job)
        self.written = Solution()  # by all the passes, for the bones that got keys
        self.keyed: Array = np.zeros(len(self.times), bool)
        if request.keying.only_keyed:
            existing = np.concatenate([[], *(layer.key_times() for layer in self.layers.values())])
            existing = existing[(existing >= first) & (existing <= last)]
            if not len(existing) or any(layer.on_top for layer in self.layers.values()):
                raise IKError(f"The action has no keys to reuse from frame {first} to {last}. Turn off 'only_keyed'.")
            whole, self.times = self.times, np.union1d(self.times, existing)
            for bindings in plan.bindings.values():
                bindings.resample(np.searchsorted(whole, self.times, "right") - 1)
            self.keyed = np.isin(self.times, existing)
        self.shown: SampledScene  # by Blender, after the last pass
        self.redone: Array | bool = True  # the rows that a further pass solves again

    def layers_for(self, job: Transaction) -> dict[Object, Layer]:
        layers = {member: Layer(member, channels, self.frames, job) for member, channels in self.channels.items()}
        for layer in layers.values() if self.request.posed else ():
            layer.extent = self.frames
        return layers

    def solve(self, sampled: SampledScene, source: SampledScene) -> Steps[Attempt]:
        start = sampled
        options, fps = self.request.options, scene.fps()
        moved, more = yield from within(self.more.prepare(sampled, source), 0, 0.2)
        if self.redone is not True:  # The hips are where they should be.
            moved = Solution()
        if moved.joints:
            sampled = replace(sampled, motion=moved.applied(sampled.motion))
        goals = (builder := GoalBuilder(self.plan, sampled, self.window, source.motion)).goals()
        if start is source:
            self._release_holds(goals)
        if self.timing.held.any():  # What a clip's own motion gave rise to keeps that motion's beat.
            more = {spec: goal.take(holds.firsts(self.timing.held)) for spec, goal in more.items()}
        self.in_full = goals = goals | more
        goals = goals if start is source else again(goals, self.redone)
        solution = yield from within(solve_goals(sampled.motion, list(goals.values()), options, fps), 0.2, 1)
        if self.redone is True:
            solution = solution.followed_by(fingers.posed(builder))
        both = moved.followed_by(solution)
        if self.timing.held.any():
            both = both.held(holds.firsts(self.timing.held))
        expected = both.applied(start.motion) if self.timing.held.any() else solution.applied(sampled.motion)
        marked = control_keys.with_markers(self.plan, start.motion, both)
        return Attempt(goals, marked, expected if marked is both else marked.applied(start.motion))

    def _release_holds(self, goals: dict[PlannedGoal, Goal]) -> None:
        """A goal that takes hold in the middle of a held pose gets a pose of its own."""
        for goal in goals.values() if self.timing.held.any() else ():
            full = np.broadcast_to(goal.fade >= 1, len(self.times))
            self.timing.held[1:] &= ~(full[1:] & ~full[:-1])

    def write(self, sampled: SampledScene, attempt: Attempt, aim: Motion | None) -> Steps[None]:
        solution = control_keys.for_keys(self.plan, sampled.motion, attempt.expected, attempt.solution, aim)
        tracks, self.written = (
            writing.tracks_of(self.plan, sampled.motion, solution, self.layers),
            self.written.followed_by(solution),
        )
        yield from writing.write_all(self.plan, tracks, self.layers, self.times, self.keying, self.timing)
        self.rows = np.unique(np.concatenate([np.zeros(1, int), *(track.rows for track in tracks)])).astype(int)

    def observe(self, sampled: SampledScene, attempt: Attempt) -> Steps[SampledScene]:
        """What Blender now shows. A few frames are enough where nothing can come between keys and pose."""
        if not (self.plan.constrained or self.keying.thinned):
            expected, rows = (
                attempt.expects(sampled),
                sampling.spread(len(self.times), sampling.CHECKS * (1 + 2 * sampled.was_played)),
            )
            touched = np.flatnonzero(np.any([*attempt.solution.touched.values(), np.zeros(len(self.times), bool)], 0))
            rows = np.union1d(rows, touched[sampling.spread(len(touched), 3)]) if len(touched) else rows
            if expected.at(rows).agrees(finish(sampling.played(self.plan, self.times[rows]))):
                return expected
        if self.redone is True:
            return (yield from sampling.sample(self.plan, self.times))
        rows = np.flatnonzero(np.any(list(attempt.solution.touched.values()), 0))
        return (
            sampled.with_rows(rows, (yield from sampling.played(self.plan, self.times[rows]))) if len(rows) else sampled
        )

    def _converge(self, source: SampledScene) -> Steps[tuple[Attempt, SampledScene, dict[PlannedGoal, Goal]]]:
        """The last attempt, its result, and the goals in that."""
        sampled = source
        first: Attempt
        previous, thinned, aim = np.inf, self.keying.thinned, None
        for done in range(PASSES):
            share = 0.25 if done == 0 else 0.99
            attempt = yield from within(self.solve(sampled, source), share, max(share, 0.8))
            if done == 0:
                first = attempt
            yield from within(self.write(sampled, attempt, aim), max(share, 0.8), max(share, 0.9))
            actual = yield from within(self.observe(sampled, attempt), max(share, 0.9), 0.99)
            self.shown = actual
            actual, goals = control_keys.unstretched(self.plan, actual, source.motion), attempt.goals
            if actual.motion is attempt.expected:
                break
            goals = self.in_full | GoalBuilder(self.plan, actual, self.window, source.motion).goals()
            left = shortfall(goals, actual.motion, self.rows if thinned else None)
            # Controls that have come all the way from rest are not yet where their bones need them.
            rounds = control_keys.swivels(self.plan, attempt.solution) + bool(
                self.plan.poses_all and self.plan.bindings
            )
            aim = first.expected if done < rounds else None
            if thinned and not self.plan.bindings:
                break
            if aim is None and (not left or left > 0.8 * previous or attempt.expects(sampled).agrees(actual)):
                break
            # Stepping a control rig is dear, so frames that hold are left as they are.
            if self.plan.bindings and aim is None and not thinned:
                self.redone = np.any([diagnosis.measure(actual.motion, goal).error > 0.9 for goal in goals.values()], 0)
            previous, sampled = left if aim is None else np.inf, actual
        efforts = {goal: first.solution.efforts.get(first.goals[spec]) for spec, goal in attempt.goals.items()}
        attempt.solution.efforts = {
            goal: effort for goal, effort in efforts.items() if effort
        } | attempt.solution.efforts
        return attempt, actual, goals

    def _with_fewest_keys(self, source: SampledScene) -> Steps[tuple[Attempt, SampledScene, dict[PlannedGoal, Goal]]]:
        """The whole result is keyed on trial first."""
        with self.job.trial() as trial:
            self.layers = self.layers_for(trial)
            attempt, _, goals = yield from within(self._converge(source), 0, 0.7)
        dense, written = self.shown.motion, self.written
        rotations, locations = (
            {bone: values[:, bone] for bone in bones}
            for values, bones in ((dense.rotation, written.rotations), (dense.location, written.locations))
        )
        errors = partial(key_reduction.deviation, list(goals.values()), dense)
        solution, allowed = replace(written, rotations=rotations, locations=locations), self.request.keying.max_error
        work = Thinning(self.plan, source, dense, solution, self.timing, allowed, errors, self.layers_for)
        self.shown, self.layers = yield from within(work.run(self.job), 0.7, 0.99)
        actual = control_keys.unstretched(self.plan, self.shown, source.motion)
        return attempt, actual, goals | GoalBuilder(self.plan, actual, self.window, source.motion).goals()

    def run(self) -> Steps[Report]:
        sample, keying = sampling.unanimated if self.request.posed else sampling.sample, self.request.keying
        source = sampling.reused(self.plan, self.times, *self.request.seen) if self.request.seen else None
        source = source or (yield from within(sample(self.plan, self.times), 0, 0.25))
        is_whole, notes = bool(self.request.posed), [note for layer in self.layers.values() for note in layer.notes]
        self.timing = (
            Timing.plain(len(self.times)) if is_whole else timing_of(list(self.layers.values()), source, self.keyed)
        )
        attempt, actual, goals = yield from (self._with_fewest_keys if keying.max_error else self._converge)(source)
        report, layers = assess(self.plan, attempt, source.motion, actual, goals, keying.thinned), self.layers.values()
        is_rounded = any(layer.rounds for layer in layers) and any(goal.cause == "RIG" for goal in report.goals)
        if is_rounded and self.job.may_restart:
            raise UnfitLayerError("A Combine layer cannot hold such small turns.")
        self.more.add_to(report, source, actual)
        notes = [*report.notes, *notes, *(note for layer in layers for note in layer.notes)]
        report.notes = list(dict.fromkeys(notes)) + ["No goal is on in these frames."] * (
            not (report.goals or self.request.bones)
        )
        if self.rig in self.layers and self.layers[self.rig].is_open:
            report.action = self.rig.animation_data.action.name
        return report


def run(rig: Object, request: Request, job: Transaction) -> Steps[Baked]:
    """A bake as part of a job, which has borrowed the scene."""
    bake = _Bake(rig, request, job)
    report = yield from bake.run()
    return Baked(report, bake.plan, bake.shown)
