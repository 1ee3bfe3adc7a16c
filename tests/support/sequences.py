"""A planner who does random things to a random job, and notes each promise that is broken on the way."""

import re
import traceback
from dataclasses import replace
from random import Random
from typing import NamedTuple

import geopandas as gpd
import pandas as pd
import promises
from promises import carriers_of, differing, flags_in, locks_of, routes_of, work_of
from random_jobs import WEEKDAYS, Job, random_job, random_subscribers

import roundsman
from roundsman import InfeasibleError, InputError

STEP_COUNT = 8
TABLES = ("segments", "districts", "subscribers", "depots", "stops", "routes", "problems", "carriers")
ANY_CAUSE = "."


class Breach(NamedTuple):
    step: str
    promise: str
    detail: str
    job: Job

    def is_of(self, promise, words=""):
        return self.promise == promise and words in self.detail


class State(NamedTuple):
    plan: roundsman.Plan
    job: Job
    layers: dict  # as saved
    before_edit: "State | None" = None

    @property
    def is_flagged(self):
        return not flags_in(self.layers).empty


class NoPlanError(Exception):
    """The step gave nothing to go on with, so the next one starts from the same plan."""


class Sequence:
    def __init__(self, seed, folder):
        self.random, self.folder = Random(seed), folder
        self.job = random_job(self.random)  # of the step under way
        self.state, self.step, self.log, self.breaches = None, "", [], []

    def play(self):
        self._take(self.plan)
        for _ in range(STEP_COUNT if self.state else 0):
            self.job = self.state.job
            self._take(self.random.choice(self._possible_steps()))
        return self

    def _possible_steps(self):
        state = self.state
        steps = [self.hand_over] * 3 + [self.lock, self.reopen, self.update_nothing, self.update_same_files, self.close]
        steps += [self.undo] * 4 * (state.before_edit is not None)
        steps += [self.update_list] * 2 * (state.job.subscribers is not None)
        steps += [self.route] + [self.update_deadline] * state.job.has("deadline")
        steps += [self.give_round, self.update_carriers] * 2 * state.job.has("carriers")
        if state.job.is_routed:
            steps += [self.sheets] + [self.cover] * (len(state.layers["routes"]) > 1 and not state.is_flagged)
        return steps

    def _take(self, step):
        self.step, before = step.__name__, self.state
        tables = before and _tables_of(before.plan)
        try:
            step()
        except NoPlanError:
            self.state = before
        if before:
            self._expect_none("the plan that was given is left as it was", _unequal(tables, _tables_of(before.plan)))

    # The steps

    def plan(self):
        self.state = self._accepted(self._call(str(self.job), self.job.planned))
        count = len(self.state.layers["districts"])
        self._expect("the count is as asked", count == self.job.options.get("districts", count), count)

    def hand_over(self):
        before, segments = self.state, self.state.plan.segments.dropna(subset="district")
        chosen = segments.iloc[[self.random.randrange(len(segments))]]
        touching = segments[segments.intersects(chosen.geometry.iloc[0])]
        others = sorted(set(touching["district"]) - set(chosen["district"]))
        to = int(self.random.choice([*others, *others, segments["district"].max() + 1]))
        force, ids = self.random.random() < 0.4, chosen["segment_id"].tolist()
        refusal = "is locked" if chosen["lock"].notna().any() else None if force else "--force"
        edited = self._call(
            f"edit({ids}, {to=}, {force=})", roundsman.edit, before.plan, ids, to=to, force=force, may_refuse=refusal
        )
        self._after_edit(self._accepted(edited, may_be_flagged=force or before.is_flagged))
        self._expect_untouched_kept(before)

    def give_round(self):
        before, was = self.state, carriers_of(self.state.layers)
        number, name = self.random.choice(sorted(was)), self.random.choice(["", *self.job.options["carriers"]["name"]])
        force = self.random.random() < 0.4
        options = {"carriers": {number: name}, "force": force}
        edited = self._call(
            f"edit({options})", roundsman.edit, before.plan, may_refuse=None if force else "--force", **options
        )
        self._after_edit(self._accepted(edited, may_be_flagged=force or before.is_flagged))
        swapped = {other: was[number] for other in was if name and was[other] == name}
        self._expect_none(
            "a round goes to the one named", differing(was | swapped | {number: name}, carriers_of(self.state.layers))
        )
        self._expect_untouched_kept(before)

    def lock(self):
        before = self.state
        ids = [int(self.random.choice(before.plan.segments.dropna(subset="district")["segment_id"].tolist()))]
        locked = self._call(f"edit({ids}, lock=True)", roundsman.edit, before.plan, ids, lock=True)
        self._after_edit(self._accepted(locked, may_be_flagged=before.is_flagged))
        self._expect("a lock is set", locked.segments.set_index("segment_id")["lock"][ids].notna().all(), ids)
        self._expect_none("a lock changes no round", differing(routes_of(before.layers), routes_of(self.state.layers)))

    def undo(self):
        wanted = self.state.before_edit
        undone = self._call("edit(undo=True)", roundsman.edit, self.state.plan, undo=True)
        self.state = self._accepted(undone, may_be_flagged=wanted.is_flagged)._replace(before_edit=wanted.before_edit)
        for aspect in work_of, routes_of, carriers_of:
            self._expect_none("an undo restores", differing(aspect(wanted.layers), aspect(self.state.layers)))
        self._expect_none("an undo restores", locks_of(wanted.layers) ^ locks_of(self.state.layers))

    def reopen(self):
        before, path = self.state, self.folder / "plan.gpkg"
        self._call("save()", before.plan.save, path)
        reopened = self._call("load()", roundsman.load, path)
        self._expect_none("a save reopens equal", _unequal(_tables_of(before.plan), _tables_of(reopened)))
        self.state = self._accepted(reopened, may_be_flagged=before.is_flagged)._replace(before_edit=before.before_edit)
        self._expect_none("a save reopens equal", _unequal(before.layers, self.state.layers))

    def update_nothing(self):
        self._update_with_nothing_new()

    def update_same_files(self):
        files = {"streets": self.job.streets, "subscribers": self.job.subscribers, "depots": self.job.depots}
        files["carriers"] = self.job.options.get("carriers")
        name = self.random.choice([name for name, table in files.items() if table is not None])
        self.step = f"update_same_{name}"
        heights = {"elevation": "lines"} if name == "streets" and self.job.has("elevation") else {}
        self._update_with_nothing_new(**{name: files[name]}, **heights)

    def update_list(self):
        before, people = self.state, self.job.subscribers.copy()
        change, row = self.random.choice(["leaves", "joins", "takes more"]), self.random.randrange(len(people))
        who = people["id"][row]
        if change == "leaves":
            people = people.drop(row).reset_index(drop=True)
        elif change == "joins":
            joined = random_subscribers(self.random, self.job.streets, 3, prefix=f"N{len(self.log)}-")
            people, who = pd.concat([people, joined], ignore_index=True), "+".join(joined["id"])
        else:
            column = self.random.choice(self.job.copy_columns)
            people.loc[row, column] += 2
            change += f" in {column}"
        self.job = replace(self.job, subscribers=people)
        self._update(f"subscribers: {who} {change}", subscribers=people)
        if self.job.stock == float("inf"):  # a stock is shared, so one round's need can send another elsewhere
            self._expect_untouched_kept(before)

    def update_carriers(self):
        before, table = self.state, self.job.options["carriers"].copy()
        changes = ["joins", "slows down"] + ["leaves"] * (len(table) > 1) + ["has less time"] * ("shift_min" in table)
        change, row = self.random.choice(changes), self.random.randrange(len(table))
        who = table["name"][row]
        if change == "leaves":
            table = table.drop(row).reset_index(drop=True)
        elif change == "joins":
            who = f"Joiner {len(self.log)}"
            table = pd.concat([table, table.loc[[row]].assign(name=who)], ignore_index=True)
        else:
            table.loc[row, "stop_min" if change == "slows down" else "shift_min"] = 1 if change == "slows down" else 55
        self.job = replace(self.job, options=self.job.options | {"carriers": table})
        self._update(f"carriers: {who} {change}", carriers=table)
        was, now = carriers_of(before.layers), carriers_of(self.state.layers)
        staying = {number: name for number, name in was.items() if name in set(table["name"]) and number in now}
        self._expect_none("those who stay keep their rounds", staying.items() - now.items())

    def update_deadline(self):
        deadline = self.random.choice(["05:20", "06:00", "08:00"])
        self.job = replace(self.job, options=self.job.options | {"deadline": deadline})
        self._update(f"{deadline=}", deadline=deadline)

    def close(self):
        streets = self.job.streets
        row = self.random.randrange(len(streets))
        closure = streets.geometry.force_2d()[row].centroid
        self.job = replace(self.job, closures=(*self.job.closures, closure))
        self._update(f"close: street {row}", close=gpd.GeoDataFrame(geometry=[closure], crs=streets.crs))

    def route(self):
        before = self.state
        changes = [{}, {"bag": 20}, {"bag": 40}, {"break_min": 5}, {"speed_kmh": 14}]
        change = self.random.choice(
            changes + [{"shift_min": 120}] * (self.job.has("shift_min") and not self.job.has("shifts"))
        )
        self.job = replace(self.job, options=self.job.options | change, is_routed=True)
        routed = self._call(
            f"route({change})", roundsman.route, before.plan, jobs=1, may_refuse=self._fair_refusal(), **change
        )
        self.state = self._accepted(routed)
        self._expect_none("locks are kept", locks_of(before.layers) - locks_of(self.state.layers))

    def cover(self):
        standing = self.state
        absent = int(self.random.choice(standing.layers["routes"]["district"].tolist()))
        day = self.random.choice(WEEKDAYS) if self.job.has("days") else None
        is_cut_off = self.job.has("barriers") or self.job.closures or _touches_no_other(standing.layers, absent)
        refusal = "touches no round" if is_cut_off else None
        today = self._call(
            f"cover({absent}, {day=})", roundsman.cover, standing.plan, absent, day=day, may_refuse=refusal
        )
        path, layers = self._saved(today)
        self._expect_none("the plan is sound", promises.faults(path, layers))
        due = standing.layers["subscribers"].dropna(subset="district").set_index("ref")
        was = due["district"][due[f"copies_{day}" if day else "copies"] > 0]
        now = layers["subscribers"].set_index("ref")["district"].reindex(was.index)
        self._expect_none("nobody is lost", now.index[now.isna()])
        self._expect_none("in a cover nobody else loses a door", was.index[(was != absent) & (was != now)])
        stand_in = carriers_of(layers).get(absent)
        self._expect("the absent do not work", stand_in not in ("", carriers_of(standing.layers)[absent]), absent)

    def sheets(self):
        layers, folder = self.state.layers, self.folder / "sheets"
        self._call("save_sheets()", self.state.plan.save_sheets, folder)
        served = layers["subscribers"].dropna(subset="district")
        for day in WEEKDAYS if self.job.has("days") else [""]:
            due = served[served[f"copies_{day}" if day else "copies"] > 0]
            listed = pd.read_csv(folder / day / "stops.csv", dtype={"ref": str}).query("kind == 'delivery'")
            unlisted = set(zip(due["ref"], due["district"], strict=True)) - set(
                zip(listed["ref"], listed["district"], strict=True)
            )
            self._expect_none("the sheets list every door", unlisted)
        printed = {int(path.stem.removeprefix("round-")) for path in folder.glob("round-*.pdf")}
        self._expect_none("each round has a sheet, and no other", printed ^ set(layers["routes"]["district"]))

    # What steps share

    def _after_edit(self, state):
        before = self.state
        columns = [
            layers["segments"][["district", "lock"]].fillna(0).astype(int) for layers in (before.layers, state.layers)
        ]
        is_same = columns[0].equals(columns[1]) and carriers_of(before.layers) == carriers_of(state.layers)
        self.state = state._replace(before_edit=before.before_edit if is_same else before)

    def _update(self, what, **given):
        before = self.state
        updated = self._call(
            f"update({what})", roundsman.update, before.plan, jobs=1, may_refuse=self._fair_refusal(), **given
        )
        self.state = self._accepted(updated, may_be_flagged=before.is_flagged)
        self._expect_none("locks are kept", locks_of(before.layers) - locks_of(self.state.layers))
        if self.job.is_routed:
            changed = differing(*(_stops_of(state.layers) for state in (before, self.state)))
            unreported = set(changed) - set(updated.summary()["update"]["affected"])
            self._expect_none("an update reports each round that it changes", unreported)

    def _update_with_nothing_new(self, **given):
        before = self.state
        self._update(", ".join(f"the same {name}" for name in given), **given)
        if not before.is_flagged:  # an update mends what was forced
            changed = {*differing(work_of(before.layers), work_of(self.state.layers))}
            changed.update(differing(routes_of(before.layers), routes_of(self.state.layers)))
            changed.update(self.state.plan.summary()["update"]["affected"])
            self._expect_none("nothing new changes nothing", changed)

    def _fair_refusal(self):
        """What a refusal may say, where the steps so far can have left the job without a plan."""
        if self.state.is_flagged and locks_of(self.state.layers):
            return ANY_CAUSE
        return "stock" if self.job.demand > self.job.stock else None

    def _expect_untouched_kept(self, before):
        touched = [
            at
            for aspect in (work_of, carriers_of)
            for at in differing(aspect(before.layers), aspect(self.state.layers))
        ]
        rerouted = differing(routes_of(before.layers), routes_of(self.state.layers))
        flagged = {int(ref.split()[-1]) for ref in flags_in(before.layers)["ref"]}
        self._expect_none("untouched rounds keep their routes", set(rerouted) - set(touched) - flagged)

    def _call(self, description, function, *arguments, may_refuse=None, **options):
        self.log.append(description)
        try:
            return function(*arguments, **options)
        except (InputError, InfeasibleError) as error:
            self.log[-1] += "  # refused"
            self._expect("what can be done is not refused", may_refuse and re.search(may_refuse, str(error)), error)
        except Exception:
            self._breach("only our own errors are raised", traceback.format_exc(limit=-3))
        raise NoPlanError

    def _saved(self, plan):
        path = self.folder / f"after-step-{len(self.log)}.gpkg"
        try:
            plan.save(path)
        except Exception:
            self._breach("a plan can be saved", traceback.format_exc(limit=-3))
            raise NoPlanError from None
        return path, promises.read_layers(path)

    def _accepted(self, plan, may_be_flagged=False):
        """The state with this plan, if it keeps the promises that every plan makes."""
        path, layers = self._saved(plan)
        count = len(self.breaches)
        self._expect_none("the plan is sound", promises.faults(path, layers))
        self._expect_none("only a forced edit breaks a rule", [] if may_be_flagged else flags_in(layers)["message"])
        self._expect_none("nobody is lost", promises.lost(self.job, layers))
        self._expect_none("options stay in force", promises.dropped_options(self.job, layers))
        if len(self.breaches) > count:
            self.log[-1] += "  # set aside"
            raise NoPlanError
        return State(plan, self.job, layers)

    def _expect(self, promise, holds, detail):
        if not holds:
            self._breach(promise, str(detail))

    def _expect_none(self, promise, exceptions):
        """Each exception is a breach by itself, so that a known fault hides no other."""
        for exception in sorted(map(str, exceptions)):
            self._breach(promise, exception)

    def _breach(self, promise, detail):
        self.breaches.append(Breach(self.step, promise, detail, self.job))
        self.log[-1] += f"\n      BROKEN: {promise}: {detail}"


def _stops_of(layers):
    return {number: route[:2] for number, route in routes_of(layers).items()}


def _touches_no_other(layers, number):
    segments = layers["segments"].dropna(subset="district")
    is_inside = segments["district"] == number
    return not segments[~is_inside].intersects(segments[is_inside].union_all()).any()


def _tables_of(plan):
    return {name: table for name in TABLES if (table := getattr(plan, name)) is not None}


def _unequal(before, after):
    """The tables that differ. A file has one kind of blank, and its own order of columns."""
    for name in before.keys() | after.keys():
        if name not in before or name not in after or _cells(before[name]) != _cells(after[name]):
            yield name


def _cells(table):
    plain = table.to_wkb() if isinstance(table, gpd.GeoDataFrame) else table
    return plain.astype(object).where(plain.notna(), "").to_dict("list")
