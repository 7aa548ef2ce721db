"""The branches of trees, straight from their Newick text.

Tree libraries build an object for each node, which takes far longer than all the distances. Here
many texts are read at once, as one array of bytes. Each tip has a fixed 64-bit key, and a set of
tips is the XOR of their keys. Two given sets share that number by chance once in 2⁶⁴.
"""

from __future__ import annotations

import functools
import hashlib
import math
import re
from collections import Counter
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from metricdepth import DataError
from metricdepth.plugin import Array

_MARKS = b"(),:;"
_OPEN, _CLOSE, _COMMA, _COLON, _END = _MARKS
_AS_COMMAS = bytes.maketrans(_MARKS, b",,,,,")
_ZERO, _NINE = np.frombuffer(b"09", np.uint8)
_FIRST_BYTES = np.array([256**count - 1 for count in range(9)], np.uint64)  # masks of 0 to 8 bytes

# Within quotes, marks give way to lone surrogates, which are in no valid text.
_HIDE = {mark: 0xD800 + mark for mark in _MARKS}
_SHOW = {hidden: mark for mark, hidden in _HIDE.items()}
_QUOTED = r"'(?:[^']++|'')*+'"
_NAME = re.compile(f"({_QUOTED})")
_COMMENT = re.compile(rf"({_QUOTED})|\[(?:[^\[\]]++|\[[^\[\]]*+\])*+\]")
_NODES = re.compile(  # each has a name, a length and the mark that ends them
    rf"(?:\s*+(?:{_QUOTED}\s*+|[^(),:;'\[\]]*+)(?::\s*+[^(),:;\s]*+\s*+)?[(),;])*+"
)


class Branches(NamedTuple):
    """For each branch: its tree, the key of the tips that it parts off, and its length or NaN."""

    trees: Array
    splits: Array
    lengths: Array | None


def read_trees(
    texts: Sequence[str], rooted: bool, with_lengths: bool
) -> tuple[Branches, list[frozenset[str]]]:
    """Return the branches, and each tree's tips. An error does not say which tree is at fault.

    Comments, the names of inner nodes and the root's own length are skipped. Without lengths,
    so are the branches that part off one tip, which all trees have.
    """
    fields = _Fields(list(map(_plain, texts)))
    opens, closes = fields.brackets()
    fields.check_lengths()
    is_tip = fields.is_tip()
    tips = np.flatnonzero(is_tip)
    tips_so_far = np.cumsum(is_tip, dtype=np.int32)
    bounds = np.append(0, tips_so_far[fields.marks == _END])  # of each tree's run of tips
    tip_counts = np.diff(bounds)
    if tip_counts.min() < 2:
        raise DataError("it has fewer than two tips; give a tree's text, such as (A,(B,C));")
    labels, which = fields.distinct(tips)
    names, keys = zip(*map(_tip, labels), strict=True)
    tip_keys = np.array(keys, np.uint64)[which]
    tip_trees = np.repeat(range(len(texts)), tip_counts)

    # A clade's tips are a run in the text, so its key is the XOR of two running keys.
    running = np.bitwise_xor.accumulate(np.append(np.uint64(0), tip_keys))
    tree_keys = running[bounds[1:]] ^ running[bounds[:-1]]
    tip_sets = _tip_sets(names, which, bounds, tree_keys)
    first = tips_so_far[opens]
    last = tips_so_far[closes]
    trees = tip_trees[first]
    splits = running[first] ^ running[last]
    sizes = last - first
    if with_lengths:
        kept = sizes < tip_counts[trees]
        trees = np.append(tip_trees, trees[kept])
        splits = np.append(tip_keys, splits[kept])
        lengths = fields.lengths_after(np.append(tips, closes[kept] + 1))
    else:
        # Without a root, a clade of all tips but one parts off that one tip.
        size_limits = tip_counts if rooted else tip_counts - 1
        kept = (sizes > 1) & (sizes < size_limits[trees])
        trees = trees[kept]
        splits = splits[kept]
        lengths = None
    if not rooted:
        splits = np.minimum(splits, splits ^ tree_keys[trees])
    return Branches(trees, splits, lengths), tip_sets


def _plain(text: str) -> str:
    """Return a tree with no comments, no marks within quotes, and a semicolon at its end."""
    if "[" in text:
        text = "".join(filter(None, _COMMENT.split(text)))
    text = text.strip().removesuffix(";") + ";"
    if "'" in text or "[" in text or "]" in text:
        _check_nodes(text)
        pieces = _NAME.split(text)
        pieces[1::2] = map(_hidden, pieces[1::2])
        text = "".join(pieces)
    return text


@functools.lru_cache(maxsize=2**16)
def _hidden(quoted: str) -> str:
    return quoted.translate(_HIDE)


def _check_nodes(text: str) -> None:
    """Refuse a text that is not a run of nodes, and show where it stops being one."""
    rest = _NODES.sub("", text, count=1)
    if rest:
        raise DataError(f"it cannot be read from {rest[:30].translate(_SHOW)!r} on")


class _Fields:
    """Plain texts, cut at their marks. Field k lies between ``before[k]`` and ``marks[k]``."""

    def __init__(self, texts: list[str]) -> None:
        self._texts = texts
        whole = "".join([";", *texts, 8 * " "])  # a mark to start from, and a word to spare
        data = np.frombuffer(whole.encode(errors="surrogatepass"), np.uint8)
        self._bytes = data
        is_mark = data == _MARKS[0]
        for mark in _MARKS[1:]:
            is_mark |= data == mark
        cuts = np.flatnonzero(is_mark)
        marks = data.take(cuts)
        self.before = marks[:-1]
        self.marks = marks[1:]
        self._previous = cuts[:-1]
        self._stops = cuts[1:]

    def is_tip(self) -> Array:
        """Return which fields name a tip: not an inner node, a length, or the start of a clade."""
        return np.asarray((self.marks != _OPEN) & (self.before != _CLOSE) & (self.before != _COLON))

    def _slices(self, fields: Array, data: Array) -> list[str]:
        """Return the texts of some fields, from bytes that are laid out as the trees' are."""
        spans = zip(self._previous[fields].tolist(), self._stops[fields].tolist(), strict=True)
        view = data.data
        return [str(view[cut + 1 : stop], "utf-8", "surrogatepass") for cut, stop in spans]

    def _field_hashes(self, fields: Array, data: Array) -> Array:
        starts = self._previous[fields] + 1
        return _hashes(data, starts, self._stops[fields] - starts)

    def distinct(self, fields: Array) -> tuple[list[str], Array]:
        """Return the distinct texts of some fields, and which of them each field has."""
        examples, which = _grouped(self._field_hashes(fields, self._bytes))
        return self._slices(fields[examples], self._bytes), which

    def brackets(self) -> tuple[Array, Array]:
        """Check the order of the marks, and return where each clade opens and closes."""
        marks = self.marks
        before = self.before
        is_open = marks == _OPEN
        is_close = marks == _CLOSE
        is_end = marks == _END
        if ((marks == _COLON) & (before == _COLON)).any():
            _check_nodes("".join(self._texts))
        depths = np.cumsum(is_open.view(np.int8) - is_close.view(np.int8), dtype=np.int32)
        if is_end.sum() > len(self._texts) and depths[is_end.argmax()] == 0:
            raise DataError("text follows its semicolon; give each tree a string of its own")
        opens = np.flatnonzero(is_open)
        padding, _ = self.distinct(opens[self._stops[opens] > self._previous[opens] + 1])
        if "".join(padding).strip() or (is_open & ((before == _CLOSE) | (before == _COLON))).any():
            raise DataError("a comma is missing before a bracket")
        if depths[is_end].any() or (depths < (marks == _COMMA)).any():
            raise DataError("its brackets do not match")
        # Among the brackets of one level, each that opens is followed by its partner.
        brackets = np.flatnonzero(is_open | is_close)
        levels = (depths + is_close)[brackets].astype(np.min_scalar_type(depths.max()))
        brackets = brackets[levels.argsort(kind="stable")]
        return brackets[::2], brackets[1::2]

    def check_lengths(self) -> None:
        """Refuse a branch length that is no finite number.

        A length is finite if it is so with 9 for each digit. There are few such forms, so each is
        parsed once. Only the lengths whose form fails are parsed themselves.
        """
        fields = np.flatnonzero(self.before == _COLON)
        nines = np.maximum(self._bytes, (self._bytes - _ZERO < 10) * _NINE)
        hashes = self._field_hashes(fields, nines)
        changes = np.flatnonzero(np.diff(hashes, prepend=~hashes[:1]) != 0)  # most are as the last
        examples = changes[_grouped(hashes[changes])[0]]
        is_suspect = [not _is_length(form) for form in self._slices(fields[examples], nines)]
        suspect_hashes = hashes[examples[np.flatnonzero(is_suspect)]]
        suspects = fields[np.isin(hashes, suspect_hashes, kind="sort")]
        for text in self._slices(suspects, self._bytes):
            if not _is_length(text):
                shown = text.strip().translate(_SHOW)[:30]
                raise DataError(f"the branch length {shown!r} is no number")

    def lengths_after(self, labels: Array) -> Array:
        """Return the lengths of the nodes that these fields name; NaN where none is given."""
        data = self._bytes[1:].tobytes().translate(_AS_COMMAS)
        texts = data.decode(errors="surrogatepass").split(",")
        has_colon = self.marks[labels] == _COLON
        lengths = np.full(len(labels), np.nan)
        given = (labels[has_colon] + 1).tolist()
        lengths[has_colon] = [float(texts[field].strip() or "nan") for field in given]
        return lengths


def _grouped(hashes: Array) -> tuple[Array, Array]:
    """Return a position for each distinct hash, and which of those each hash equals."""
    distinct, which = np.unique(hashes, return_inverse=True)
    examples = np.empty(len(distinct), np.intp)
    examples[which] = np.arange(len(which))
    return examples, which


def _hashes(data: Array, starts: Array, sizes: Array) -> Array:
    """Hash runs of bytes to 64 bits, eight bytes of every run at a time."""
    words = np.ndarray(len(data) - 7, "<u8", data, strides=1)
    hashes = sizes.astype(np.uint64) * 0x9E3779B97F4A7C15
    hashes ^= words[starts] & _FIRST_BYTES.take(sizes, mode="clip")
    longer = np.flatnonzero(sizes > 8)
    done = 8
    while len(longer):
        left = sizes[longer] - done
        word = words[starts[longer] + done] & _FIRST_BYTES.take(left, mode="clip")
        hashes[longer] = _mixed(hashes[longer]) ^ word
        longer = longer[left > 8]
        done += 8
    return hashes


def _mixed(bits: Array) -> Array:
    """Let each bit change all the others, by the last step of the generator SplitMix64."""
    bits = (bits ^ (bits >> 30)) * 0xBF58476D1CE4E5B9
    bits = (bits ^ (bits >> 27)) * 0x94D049BB133111EB
    return np.asarray(bits ^ (bits >> 31))


def _is_length(text: str) -> bool:
    try:
        return math.isfinite(float(text.strip() or 0))
    except ValueError:
        return False


def _name(label: str) -> str:
    """In Newick, an underscore stands for a space."""
    name = label.strip()
    if name.startswith("'"):
        name = name[1:-1].replace("''", "'").translate(_SHOW)
    return name.replace(" ", "_")


@functools.lru_cache(maxsize=2**16)
def _tip(label: str) -> tuple[str, int]:
    """Return a tip's name and key."""
    name = _name(label)
    digest = hashlib.blake2b(name.encode(errors="surrogatepass"), digest_size=8).digest()
    return name, int.from_bytes(digest)


def _tip_sets(
    names: Sequence[str], which: Array, bounds: Array, tree_keys: Array
) -> list[frozenset[str]]:
    """Return each tree's set of tips.

    Only one tree is checked for each key and count of tips. The count is needed because a repeated
    tip would cancel in the key.
    """
    kinds = list(zip(tree_keys.tolist(), np.diff(bounds).tolist(), strict=True))
    examples = {kind: tree for tree, kind in enumerate(kinds)}
    sets = {}
    for kind, tree in examples.items():
        labels = which[bounds[tree] : bounds[tree + 1]].tolist()
        sets[kind] = _checked([names[label] for label in labels])
    return [sets[kind] for kind in kinds]


def _checked(names: list[str]) -> frozenset[str]:
    """Return the names as a set, unless one is empty or repeated."""
    tips = frozenset(names)
    if "" in tips:
        raise DataError("a tip has no name")
    if len(tips) < len(names):
        raise DataError(f"the tip {Counter(names).most_common(1)[0][0]!r} occurs more than once")
    return tips


def read_nodes(text: str) -> tuple[dict[str, int], Array, Array]:
    """Return one tree's tips, each with its node; and each node's parent, or −1, and length."""
    fields = _Fields([_plain(text)])
    opens, closes = fields.brackets()
    fields.check_lengths()
    marks = fields.marks
    tips = np.flatnonzero(fields.is_tip())
    if len(tips) < 2:
        raise DataError("it has fewer than two tips")
    # A node's parent is the last clade before it that opens one level further out.
    levels = np.cumsum((marks == _OPEN).astype(int) - (marks == _CLOSE))
    starts = np.r_[opens, tips]
    depths = np.r_[levels[opens] - 1, levels[tips] + (marks[tips] == _CLOSE)]
    keys = depths[: len(opens)] * len(marks) + opens  # these are sorted
    parents = keys.searchsorted((depths - 1) * len(marks) + starts) - 1
    labels, which = fields.distinct(tips)
    names = [_name(labels[k]) for k in which.tolist()]
    _checked(names)
    nodes = dict(zip(names, range(len(opens), len(starts)), strict=True))
    return nodes, parents, fields.lengths_after(np.r_[closes + 1, tips])
