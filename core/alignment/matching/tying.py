"""All the ties that a set of photos has: first by their tags, then by what those ties showed."""

from __future__ import annotations

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from ...progress import Progress, stage, tracked
from ..adjustment import unknowns as u
from ..adjustment.bundle import Fit
from ..adjustment.initial_values import block_for_matching
from ..adjustment.outliers import rough_fit
from ..adjustment.tags import TaggedValues
from ..graphs import groups_from_edges
from ..observations import HEADING, Exposure, Ties, rows_by_value
from .candidates import Footprints, Pair
from .matcher import Matcher, Matches, Reader, ties_from_matches
from .retagging import with_fisheyes, with_fixes_recounted
from .retrieval import Signature, look_alikes
from .trials import NOT_TILTED, TRIALS, better_on_trial

_COARSER = 2.5
_ROUGH_TIES = 12  # of each pair
_MOST_ROUNDS = 3
_WELL_TIED = 4  # pairs
_LEAST_OVERLAP, _CLOSING_OVERLAP = 0.08, 0.2
_RELIEF_SLACK = 0.06  # of a footprint's radius
#: Changes of tilt from which a pair that did not match, and one that did, are tried again.
_OTHER_TILT_DEG, _FAR_OTHER_TILT_DEG = 5.0, 20.0
_GPS_SIGMAS = 2.5
_SHORTLIST = 60
_MOST_QUERIES = 40  # of one group


@dataclass(frozen=True, eq=False)
class Tied:
    ties: Ties
    rough: Fit  # to a few of them. Its tags are the exposures', after their trials
    trials: np.ndarray  # (N,) the key in TRIALS without which a photo did not match, or ""
    convincing: Ties  # of every pair that matched beyond doubt, whatever the GPS said of it


def tie_photos(exposures: Sequence[Exposure], read: Reader, progress: Progress) -> Tied:
    tying = _Tying(exposures, read)
    tying.search_neighbours(stage(progress, 0.0, 0.7))
    tying.fit(stage(progress, 0.7, 0.75))
    if mended := with_fisheyes(tying.rough) or with_fixes_recounted(tying.rough):
        tying = _Tying(mended, read)
        tying.search_neighbours(stage(progress, 0.75, 0.77))
        tying.fit(stage(progress, 0.77, 0.78))
    tying.try_other_attitudes(stage(progress, 0.78, 0.8))
    for count in range(_MOST_ROUNDS):
        start, end = (0.94 - 0.14 * 0.3**n for n in (count, count + 1))
        groups = len(np.unique(tying.rough.groups))
        if not tying.extend(stage(progress, start, (start + 3 * end) / 4)):
            break
        tying.fit(stage(progress, (start + 3 * end) / 4, end))
        if len(np.unique(tying.rough.groups)) >= groups:
            break
    if tying.doubt_repeats(stage(progress, 0.94, 0.98)):
        tying.fit(stage(progress, 0.98, 1.0))
    return tying.result()


def tied_by(exposures: Sequence[Exposure], ties: Ties, progress: Progress) -> Tied:
    """For ties that were found in another way, and that are all to be believed."""
    rough = rough_fit(TaggedValues(exposures), _thinned(ties), set(ties.pairs()), progress)
    keys = (len(exposures), 1)
    kept = ties.take(np.isin(ties.photos @ keys, rough.ties.photos @ keys))
    return Tied(kept, rough, np.full(len(exposures), "", dtype=object), ties)


class _Tying:
    rough: Fit

    def __init__(self, exposures: Sequence[Exposure], read: Reader) -> None:
        self._exposures = exposures
        self._read = read
        self._tags = TaggedValues(exposures)
        self._trials = np.full(len(exposures), "", dtype=object)
        self._matches: Matches = {}  # that the fit bears out, and those that are yet to be fitted
        self._convincing: Matches = {}  # all that were ever found
        self._signatures: dict[int, Signature] = {}
        self._searched: dict[Pair, np.ndarray] = {}  # with the two cameras' verticals of that time
        self._followed: set[Pair] = set()

    def search_neighbours(self, progress: Progress) -> None:
        footprints = Footprints(block_for_matching(self._tags).corrected())
        neighbours = footprints.neighbours()
        self._search(Matcher(footprints, self._read), neighbours, stage(progress, 0.0, 0.9))
        # Blur, noise and swaying trees leave detail that only shows at a coarser scale.
        links = Counter(chain(*self._matches))
        groups = groups_from_edges(len(self._exposures), self._matches)
        wanted = [
            (a, b)
            for a, b in neighbours
            if (a, b) not in self._matches
            and (groups[a] != groups[b] or min(links[a], links[b]) < 2)
        ]
        self._add(
            Matcher(footprints, self._read, _COARSER).search(wanted, stage(progress, 0.9, 1.0))
        )

    def fit(self, progress: Progress) -> None:
        """Fits a few ties of each pair, and keeps the pairs that the fit bears out."""
        matches = _without_stand_ins({**self._convincing, **self._matches}, self._convincing)
        while True:
            ties = _thinned(ties_from_matches(matches))
            self.rough = rough_fit(self._tags, ties, self._convincing, progress)
            fitted = {pair: matches[pair] for pair in self.rough.ties.pairs()}
            rash = self._turned_rashly(fitted)
            kept = _without_stand_ins(fitted, self._convincing)
            matches = {pair: match for pair, match in kept.items() if rash.isdisjoint(pair)}
            if len(matches) == len(fitted):
                break
            progress = stage(progress, 1.0, 1.0)
        self._matches = matches

    def try_other_attitudes(self, progress: Progress) -> None:
        """For slanted photos with no convincing ties, or with ties only at another heading."""
        for at, (name, trial) in enumerate(TRIALS.items()):
            part = stage(progress, at / len(TRIALS), (at + 1) / len(TRIALS))
            suited = trial.suits(self._exposures) & (self._trials != NOT_TILTED)
            block = self.rough.block
            askew = (np.cos(block.own[:, u.YAW]) < 0.5) & ~self._tags.guessed(HEADING)
            sure = list(chain(*(pair for pair, m in self._matches.items() if m.convincing)))
            weak = ~np.isin(np.arange(len(block)), sure)
            doubtful = suited & (weak | (block.turns > 0) | askew)
            if not doubtful.any():
                continue
            pairs = zip(self._exposures, self._tags.exposures, doubtful)
            on_trial = [trial.change(tagged) if tried else now for tagged, now, tried in pairs]
            better = better_on_trial(
                on_trial, self._read, doubtful, self._matches, stage(part, 0, 0.7)
            )
            if better:
                won = doubtful & np.isin(np.arange(len(doubtful)), list(better))
                for rows in self._tags.flight_rows:  # what holds for most of a flight holds for all
                    if won[rows].mean() > 0.5:
                        won[rows] |= (suited if name == NOT_TILTED else doubtful)[rows]
                self._adopt(np.where(won, name, self._trials), won, better)
                won[list(chain(*better))] = False
                self._search_around(won, stage(part, 0.7, 0.85))
                self.fit(stage(part, 0.85, 1.0))

    def extend(self, progress: Progress) -> bool:
        """Looks for the pairs that are still wanted. True if some need a fresh fit."""
        footprints = Footprints(_best_guesses(self.rough))
        groups = self.rough.groups
        matcher = Matcher(footprints, self._read)
        before = set(self._matches)
        unmatched = [pair for pair in footprints.neighbours() if pair not in self._matches]
        across = [(a, b) for a, b in unmatched if groups[a] != groups[b]]
        across += self._look_alikes(matcher, stage(progress, 0.0, 0.1))
        fresh = [
            pair
            for pair in dict.fromkeys(across)
            if self._tilted_deg(pair, footprints) > _OTHER_TILT_DEG
        ]
        self._search(matcher, fresh, stage(progress, 0.1, 0.4), any_turn=True)
        slacks_m = self._slacks_m(
            footprints, [pair for pair in unmatched if pair not in self._matches]
        )
        # A pair that was draped at a far other tilt has matched only in part.
        stale = [
            pair
            for pair in before
            if pair in self._searched and footprints.patches.keys() >= set(pair)
        ]
        stale = [pair for pair in stale if self._tilted_deg(pair, footprints) > _FAR_OTHER_TILT_DEG]
        self._searched.update({pair: _verticals(pair, footprints) for pair in stale})
        slacks_m.update({pair: 2 * _relief_slack_m(pair, footprints) for pair in sorted(stale)})
        self._followed.update(pair for pair in slacks_m if groups[pair[0]] == groups[pair[1]])
        self._add(matcher.follow(slacks_m, stage(progress, 0.4, 1.0)))
        return any(groups[a] != groups[b] for a, b in self._matches.keys() - before)

    def doubt_repeats(self, progress: Progress) -> bool:
        """Matches again where the GPS says, for pairs that overrule it. True if any then fits.

        Rows of panels or crops also match one row further on, and do so consistently.
        """
        block = self.rough.block
        priors = self.rough.priors
        strays = priors.residuals(block)[:, u.HORIZONTAL]
        own = block.own.copy()
        own[:, u.HORIZONTAL] -= strays
        footprints = Footprints(replace(block, own=own).corrected())
        slacks_m = {}
        for a, b in self._matches:
            if a in footprints.patches and b in footprints.patches:
                gps_m = _GPS_SIGMAS * np.hypot(*priors.assumed[[a, b], u.NORTH])
                slack_m = gps_m + _relief_slack_m((a, b), footprints)
                if np.hypot(*strays[a] - strays[b]) > 2 * slack_m:
                    slacks_m[a, b] = slack_m
        wanted = {p: m for p, m in slacks_m.items() if footprints.overlap(*p) > _LEAST_OVERLAP}
        found = Matcher(footprints, self._read).follow(wanted, progress)
        found = {p: m for p, m in found.items() if m.convincing}
        if not found:
            return False
        repeating = set(chain(*found))
        for pair in slacks_m:
            if not repeating.isdisjoint(pair):
                del self._matches[pair]
                self._convincing.pop(pair, None)
        self._add(found)
        return True

    def result(self) -> Tied:
        matches = _without_stand_ins(self._matches, self._convincing)
        trials = np.where(self.rough.tied, self._trials, "")
        convincing = _thinned(ties_from_matches(self._convincing))
        return Tied(ties_from_matches(matches), self.rough, trials, convincing)

    def _add(self, matches: Matches) -> None:
        """A pair keeps the better of its matches."""
        known = self._matches
        matches = {
            p: m for p, m in matches.items() if p not in known or m.support > known[p].support
        }
        self._matches.update(matches)
        self._convincing.update({pair: m for pair, m in matches.items() if m.convincing})

    def _search(
        self, matcher: Matcher, pairs: Sequence[Pair], progress: Progress, any_turn: bool = False
    ) -> None:
        self._add(matcher.search(pairs, progress, any_turn))
        self._signatures.update(matcher.signatures)
        self._searched.update({pair: _verticals(pair, matcher.footprints) for pair in pairs})

    def _search_around(self, chosen: np.ndarray, progress: Progress) -> None:
        """For photos that have only followed their flight, and lost the matches that they had."""
        if chosen.any():
            footprints = Footprints(block_for_matching(self._tags).corrected())
            pairs = [pair for pair in footprints.neighbours() if chosen[list(pair)].any()]
            self._search(Matcher(footprints, self._read), pairs, progress)

    def _tilted_deg(self, pair: Pair, footprints: Footprints) -> float:
        """How far either photo's tilt has changed since the pair was searched, if it ever was."""
        if pair not in self._searched:
            return np.inf
        cosines = (self._searched[pair] * _verticals(pair, footprints)).sum(axis=1)
        return float(np.degrees(np.arccos(np.clip(cosines.min(), -1, 1))))

    def _look_alikes(self, matcher: Matcher, progress: Progress) -> list[Pair]:
        """Pairs that might join each group but the largest to another."""
        footprints = matcher.footprints
        groups = self.rough.groups
        smaller = sorted(rows_by_value(groups).values(), key=len)[:-1]
        if not smaller:
            return []
        known = footprints.patches.keys()
        matcher.look_at(sorted(known - self._signatures.keys()), stage(progress, 0.0, 0.5))
        self._signatures.update(matcher.signatures)
        queries = [p for rows in smaller for p in rows[:: -(-len(rows) // _MOST_QUERIES)].tolist()]
        pairs = []
        for photo in tracked([p for p in queries if p in known], stage(progress, 0.5, 1.0)):
            near = footprints.nearest(photo, len(groups))
            others = near[groups[near] != groups[photo]][:_SHORTLIST].tolist()
            pairs += [
                (min(photo, p), max(photo, p)) for p in look_alikes(photo, others, self._signatures)
            ]
        return pairs

    def _slacks_m(self, footprints: Footprints, pairs: Iterable[Pair]) -> dict[Pair, float]:
        """The slack of each pair that would join groups, hold a photo better or close a loop."""
        rough = self.rough
        partners = defaultdict(set)
        for a, b in self._matches:
            partners[a].add(b)
            partners[b].add(a)
        sigmas = np.maximum(rough.priors.sigmas(rough.block), rough.priors.assumed)
        doubts_m = _GPS_SIGMAS * np.hypot(
            sigmas[:, u.NORTH], sigmas[:, u.PITCH] * rough.block.heights
        )
        has_heading = rough.tied | ~self._tags.guessed(HEADING)
        slacks_m = {}
        for a, b in pairs:
            apart = rough.groups[a] != rough.groups[b]
            needed = apart or min(len(partners[a]), len(partners[b])) < _WELL_TIED
            if (a, b) in self._followed or not (has_heading[a] and has_heading[b]):
                continue
            if not needed and partners[a] & partners[b]:
                continue
            if footprints.overlap(a, b) > (_LEAST_OVERLAP if needed else _CLOSING_OVERLAP):
                relief_m = _relief_slack_m((a, b), footprints)
                doubt_m = doubts_m[a] + doubts_m[b]
                slacks_m[a, b] = relief_m + (doubt_m if apart else min(doubt_m, relief_m))
        return slacks_m

    def _turned_rashly(self, matches: Matches) -> set[int]:
        """To turn a photo wrongly is far worse than to leave it, so one weak pair is not enough."""
        links = Counter(chain(*matches))
        block = self.rough.block
        sure = set(chain(*(pair for pair, match in matches.items() if match.convincing)))
        off = np.abs(np.angle(np.exp(1j * (block.own[:, u.YAW] - block.of_flight[:, u.YAW]))))
        turned = (off > np.pi / 4) & self.rough.tied & ~self._tags.guessed(HEADING)
        return {
            photo
            for photo in np.flatnonzero(turned).tolist()
            if photo not in sure and (links[photo] < 2 or self._exposures[photo].is_slanted)
        }

    def _adopt(self, trials: np.ndarray, won: np.ndarray, better: Matches) -> None:
        self._trials = trials
        pairs = zip(self._exposures, trials)
        self._tags = TaggedValues([TRIALS[name].change(e) if name else e for e, name in pairs])
        for matches in (self._matches, self._convincing):
            for pair in [pair for pair in matches if won[list(pair)].any()]:
                del matches[pair]
        self._add(better)


def _thinned(ties: Ties) -> Ties:
    counts = np.array([pair.stop - pair.start for pair in ties.by_pair()], dtype=int)
    return ties.take(ties.ranks() % np.repeat(np.maximum(counts // _ROUGH_TIES, 1), counts) == 0)


def _relief_slack_m(pair: Pair, footprints: Footprints) -> float:
    return _RELIEF_SLACK * sum(footprints.patches[photo].radius_m for photo in pair)


def _verticals(pair: Pair, footprints: Footprints) -> np.ndarray:
    return np.array([footprints.exposures[photo].camera.rotation[2] for photo in pair])


def _without_stand_ins(matches: Matches, once_convincing: Matches) -> Matches:
    """Less the weak matches of each pair, and of each photo, that has lost its convincing ones.

    Where a true pair has been refused, road markings fit in its place.
    """
    still = set(chain(*(pair for pair, match in matches.items() if match.convincing)))
    lost = set(chain(*once_convincing)) - still
    return {
        pair: match
        for pair, match in matches.items()
        if match.convincing or (pair not in once_convincing and lost.isdisjoint(pair))
    }


def _best_guesses(rough: Fit) -> list[Exposure]:
    """Fitted poses. The other photos have their tags, less their flight's errors."""
    block = rough.block
    tags = rough.block.tags
    own = block.own.copy()
    start = block_for_matching(tags).own
    for rows in tags.flight_rows:
        tied = np.flatnonzero(rough.tied[rows])
        loose = np.flatnonzero(~rough.tied[rows])
        if len(tied):  # an altitude that drifts is best told by the photos before and after
            for unknown in (u.DOWN, u.GROUND):
                change = np.interp(loose, tied, (own - start)[rows[tied], unknown])
                own[rows[loose], unknown] = start[rows[loose], unknown] + change
        else:
            own[rows] = start[rows]
    return replace(block, own=own).corrected()
