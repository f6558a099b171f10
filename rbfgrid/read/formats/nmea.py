"""NMEA 0183 logs. A depth sentence has no time or position, so it is placed between the fixes around it."""

from collections.abc import Iterator

import numpy as np

from rbfgrid.core.vertical import VerticalReference
from rbfgrid.errors import RbfgridError
from rbfgrid.numerics.arrays import Flags, Floats, Ints
from rbfgrid.read.columns.conditions import parse_condition
from rbfgrid.read.formats.nmea_sentences import FIX_FIELDS, Log
from rbfgrid.read.rows import BAD_CHECKSUM, FILTERED, REPEATED, UNPLACED, ReadContext, Rows
from rbfgrid.read.text.lines import whole_lines

_BATCH = 100_000  # fixes or pings that are held before they are placed
# Two fixes are too far apart to place a ping between, if they are more than so many seconds and usual steps apart.
_GAP_SECONDS, _GAP_STEPS = 5.0, 3.0
_TWIN_FIXES = 2  # a ping that is logged twice has both sentences within so many fixes of each other
_TESTED = ("sentence", "depth", *FIX_FIELDS[4:])
_LEAST_DISAGREEMENT = 0.15  # metres; two sentences for one ping may be rounded to a tenth, or to a foot's tenth
# The kind with the most depths is used, after they are weighted so. It is the one that says most of the waterline.
_WEIGHTS = {"DBS": 1.2, "DPT": 1.1, "DBT": 1.0, "DBK": 0.01}
_MEASURED_FROM = {"DBS": "surface", "DPT": "transducer", "DBT": "transducer", "DBK": "keel"}


class NmeaReader:
    """The rows are the depth sentences. The offset of DPT is added where it leads to the waterline."""

    def __init__(self, pieces: Iterator[bytes], context: ReadContext) -> None:
        self.pieces, self.context = pieces, context
        settings, info = context.settings, context.info
        self.draft = None if settings.draft is None else settings.draft / abs(settings.z_scale)
        self.largest_offset, self.counted_from = 0.0, set[str]()
        self.shown_draft = 0.0  # by how much DBS exceeds the depths of its own sounder, where those are used
        self.leader = -1  # the best sender of the last batch, which a near tie does not displace
        self.disagreements: dict[tuple[str, str], float] = {}
        self.tests = [parse_condition(text) for text in settings.where]
        for test in self.tests:
            if test.column.lower() not in _TESTED:
                raise RbfgridError(f"--where asks for {test.column!r}, but an NMEA log has {', '.join(_TESTED)}")
        if settings.sigma_column:
            raise RbfgridError("an NMEA log has no column for --sigma-column; --point-sigma gives one for all")
        context.ignore_column_options("an NMEA log")
        info.columns = {"x": "longitude", "y": "latitude", "z": "depth", "time": "UTC"}
        info.geographic, info.vertical = True, VerticalReference("down", "m")

    def rows(self, ids: bool) -> Iterator[Rows]:
        log, line = Log(shifts := _is_wgs84(self.context.settings.src_crs)), 1
        for block in whole_lines(self.pieces):
            line = log.read(block, line)
            if max(len(log.fixes), len(log.pings)) > _BATCH:
                yield self._placed(log, *log.take(is_last=False))
        yield self._placed(log, *log.take(is_last=True))
        if not log.senders:
            raise RbfgridError("it is an NMEA log with no depths; it needs DBS, DBK, DBT or DPT sentences")
        if not log.has_fixes:
            raise RbfgridError("it is an NMEA log with no position fix; it needs valid GNS, GGA, RMC or GLL sentences")
        for datum, has_offsets in log.datums.items():
            if has_offsets and shifts:
                self.context.tell("nmea_datum", f"its fixes are shifted from the datum {datum} to WGS 84, as DTM says")
            else:
                fate = (
                    "taken for WGS 84; --src-crs names it" if shifts else "not shifted; check that --src-crs names it"
                )
                self.context.warn("nmea_datum", f"DTM says that its fixes are in the datum {datum}. They are {fate}")
        self._tell_of_depths()

    def _tell_of_depths(self) -> None:
        tell, warn, has_draft = self.context.tell, self.context.warn, self.draft is not None
        if self.largest_offset:
            fate = "gives way to --draft" if has_draft else "is added to the depths"
            tell("transducer_offset", f"the draft that DPT gives, {self.largest_offset:g} m, {fate}")
        if self.shown_draft:
            tell("transducer_offset", f"the draft that DBS shows, {self.shown_draft:.2f} m, is added to the depths")
        if "surface" in self.counted_from and self.draft:
            warn("depth_below_surface", "DBS counts from the surface already, so --draft leaves its depths as they are")
        if "keel" in self.counted_from:
            advice = "so --draft is taken as the keel's depth" if has_draft else "so give the keel's depth as --draft"
            (tell if has_draft else warn)("depth_below_keel", f"DBK counts from the keel, {advice}")
        for (used, other), difference in self.disagreements.items():
            warn(
                "sounders_disagree",
                f"the depths of {used} and {other} differ by {difference:.2f} m. Those of {used} are used, and the "
                f"others, shifted to match, only where it is silent; --where sentence={other} chooses otherwise",
            )

    def _repeated(self, names: list[str], before: Ints, sender: Ints, depth: Floats) -> Flags:
        """The pings that a better sender gives too. The `depth` of the others is made to count from the same level."""
        weights = _WEIGHTS | ({} if self.draft is None else {"DBS": 0.02})
        found, senders = np.isfinite(depth), np.unique(sender)
        merits = [np.count_nonzero(found[sender == one]) * weights[names[one][2:]] for one in senders]
        merits = [merit * (1.2 if one == self.leader else 1) for merit, one in zip(merits, senders, strict=True)]
        repeated = np.zeros(len(before), np.bool_)
        covered = np.zeros(before.max(initial=0) + 2 * _TWIN_FIXES + 2, np.bool_)
        order = senders[np.argsort(merits, kind="stable")[::-1]]
        self.leader = order[0] if len(order) else self.leader
        for one in order:
            own, leading = sender == one, (sender == order[0]) & found
            repeated[own] = covered[before[own] + 1 + _TWIN_FIXES]
            for shift in range(2 * _TWIN_FIXES + 1):
                covered[before[own & ~repeated] + 1 + shift] = True
            name, leader, level = names[one], names[order[0]], _MEASURED_FROM[names[one][2:]]
            # A receiver may give ten fixes for each ping, so the depths are compared over the leader's usual step.
            steps = np.diff(np.unique(before[leading]))
            spells = (before + 1) // int(np.median(steps) if len(steps) else 1)
            differences = _mean_depths(spells, depth, leading) - _mean_depths(spells, depth, own & found)
            if one != order[0] and len(differences := differences[np.isfinite(differences)]):
                size, is_alike = float(np.median(np.abs(differences))), level == _MEASURED_FROM[leader[2:]]
                if size > _LEAST_DISAGREEMENT and (is_alike or name[:2] != leader[:2]):
                    self.disagreements.setdefault((leader, name), size)
                elif level == "surface" and not is_alike and self.draft is None:
                    self.shown_draft = -float(np.median(differences).round(6))
                depth[own] += 0 if is_alike and size <= _LEAST_DISAGREEMENT else np.median(differences)
            elif (own & found & ~repeated).any():
                self.counted_from.add(level)
        if len(order) and not names[order[0]].endswith("DBS"):
            depth += self.shown_draft
        return repeated

    def _placed(self, log: Log, fixes: Floats, pings: Floats, damaged: Ints) -> Rows:
        self.context.info.dated, names = log.is_dated, list(log.senders)
        chosen = np.ones(len(names), np.bool_)
        for test in self.tests:
            chosen &= test.keeps_cells(names) if test.column.lower() == "sentence" else True
        is_chosen = chosen[pings[:, 2].astype(np.int64)]
        lines, before, sender = pings[is_chosen, :3].T.astype(np.int64)
        depth, offset = pings[is_chosen, 3:].T
        # --draft is added later on, to every depth alike.
        from_surface = np.array([name.endswith("DBS") for name in names], np.bool_)[sender]
        depth = depth + (offset if self.draft is None else -self.draft * from_surface)
        repeated = self._repeated(names, before, sender, depth)
        placed = ~repeated & _is_bridged(fixes)[before + 1]
        rejected = {BAD_CHECKSUM: damaged, REPEATED: lines[repeated], UNPLACED: lines[~repeated & ~placed]}
        rejected[FILTERED] = pings[~is_chosen, 0].astype(np.int64)
        lines, before, depth, offset = lines[placed], before[placed], depth[placed], offset[placed]

        # The pings between two fixes are taken to be evenly spaced in time.
        first, last = np.searchsorted(before, before), np.searchsorted(before, before, "right")
        share = (np.arange(len(before)) - first + 0.5) / (last - first)
        time, longitude, latitude = fixes[before, :3].T
        seconds, east, north = (fixes[before + 1, :3] - fixes[before, :3]).T
        longitude = longitude + share * ((east + 180) % 360 - 180)
        self.largest_offset = max(self.largest_offset, offset.max(initial=0))
        wanted = np.ones(len(lines), np.bool_)
        for test in self.tests:
            if (name := test.column.lower()) != "sentence":
                wanted &= test.keeps_numbers(depth if name == "depth" else fixes[before, FIX_FIELDS.index(name)])
        values = [longitude, latitude + share * north, depth]
        return Rows(values, lines, None, rejected, time + share * seconds).without(~wanted, FILTERED)


def _is_bridged(fixes: Floats) -> Flags:
    """Whether a ping can be placed before the first fix, after each fix, and so on; never at either end."""
    valid, steps = fixes[:, 3] == 1, np.diff(fixes[:, 0])
    usual = np.median(steps[steps > 0]) if (steps > 0).any() else 0.0
    too_far = (steps > max(_GAP_SECONDS, _GAP_STEPS * usual)) | (steps < 0)
    return np.concatenate([[False], valid[:-1] & valid[1:] & ~too_far, [False]])


def _mean_depths(spells: Ints, depth: Floats, which: Flags) -> Floats:
    """Of the pings in each spell; NaN where there are none."""
    sums, counts = (np.bincount(spells[which], w, spells.max() + 1) for w in (depth[which], None))
    return np.asarray(sums / np.where(counts, counts, np.nan))


def _is_wgs84(crs: str | None) -> bool:
    if not crs:
        return True
    from rbfgrid.geo.crs.systems import parse_crs

    geodetic = parse_crs(crs, "--src-crs").geodetic_crs
    return geodetic is not None and geodetic.name.startswith("WGS 84")
