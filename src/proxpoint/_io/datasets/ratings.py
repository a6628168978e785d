"""Ratings, and the pairs to predict, from any table."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from proxpoint._io.tables.header import name_key
from proxpoint._io.tables.numbers import matching
from proxpoint._io.tables.opening import open_source
from proxpoint._io.tables.options import DETECT, TableOptions
from proxpoint._io.tables.reader import read_table
from proxpoint._io.tables.source import Source
from proxpoint._io.tables.sparse import read_matrix_market
from proxpoint._io.tables.table import Table, Texts
from proxpoint._linalg.arrays import Vector
from proxpoint._solve.resume.archive import FilePath


def _with_ids(words: str) -> list[str]:
    return [word + ending for word in words.split() for ending in ("id", "", "name")]


# In order of preference, for a file that has both movieId and title.
ROLES = {
    "user": _with_ids("user customer member reviewer rater person client reader u row"),
    "item": _with_ids(
        "item movie film product book song track artist game anime business article isbn asin "
        "sku title i column col"
    ),
    "rating": [
        "rating",
        "ratings",
        "bookrating",
        "score",
        "stars",
        "rate",
        "overall",
        "value",
        "r",
    ],
}
_TIMES = ("timestamp", "time", "date", "datetime", "ts")
_KNOWN = [*(name for names in ROLES.values() for name in names), *_TIMES]


@dataclass(frozen=True)
class Pairs:
    """(user, item) pairs in file order.

    Attributes:
        users: An object array of ids, as text exactly as written: "007", "1" or "1.0".
        items: Likewise.
        notes: Sentences for standard error on what was assumed or skipped.
    """

    users: Texts
    items: Texts
    notes: tuple[str, ...]


@dataclass(frozen=True)
class Ratings(Pairs):
    """(user, item, rating) triples in file order. Zeros and repeated pairs are all kept.

    Attributes:
        values: Finite floats.
        names: The header's words for the user, item and rating, or those three words.
        all_users: For a wide table or Matrix Market file, the id of every row, rated or not.
        all_items: Likewise for the columns.
    """

    values: Vector
    names: tuple[str, ...] = tuple(ROLES)
    all_users: Texts | None = None
    all_items: Texts | None = None


def read_ratings(path: FilePath, options: TableOptions = DETECT) -> Ratings:
    """Read triples, a wide table with gaps, or a Matrix Market file, whose ids count from "1".

    Raises:
        ValueError: One line that names the file, the place and the cause.
    """
    source = _open(path, options)
    if source.format == "mtx":
        return _from_matrix_market(source, options)
    table = read_table(source, options, _KNOWN)
    if options.wide or (options.wide is None and not options.columns and _is_wide(table)):
        return _from_wide(table)
    user, item, rating = positions = _find_roles(table, list(ROLES), ())
    values = table.numbers([rating])[:, 0]
    names = tuple(table.names[at] or role for at, role in zip(positions, ROLES, strict=True))
    users, items = table.texts(user, "user"), table.texts(item, "item")
    return Ratings(users, items, tuple(source.notes), values, names)


def read_pairs(path: FilePath, options: TableOptions = DETECT, names: Sequence[str] = ()) -> Pairs:
    """Read the user and item columns of a table; any others are passed over.

    Args:
        path: The file.
        options: How to read it.
        names: The training file's `Ratings.names`, which are looked for first.
    """
    source = _open(path, options)
    if source.format == "mtx":
        return _from_matrix_market(source, options)
    table = read_table(source, options, [*_KNOWN, *names], needs_numbers=False)
    user, item = _find_roles(table, ["user", "item"], names)
    return Pairs(table.texts(user, "user"), table.texts(item, "item"), tuple(source.notes))


def _open(path: FilePath, options: TableOptions) -> Source:
    source = open_source(path, options)
    if source.format == "libsvm":
        raise source.error("this looks like LIBSVM, not ratings. If it is not, pass --separator.")
    return source


def _by_name(table: Table, roles: list[str], names: Sequence[str]) -> dict[str, int]:
    keys = {name_key(table.names[at].lstrip("#")): at for at in table.kept() if table.names[at]}
    found: dict[str, int] = {}
    for slot, role in enumerate(roles):
        wanted = [*map(name_key, names[slot : slot + 1]), *ROLES[role]]
        key = next((key for key in wanted if key in keys), None)
        if key is not None:
            found[role] = keys.pop(key)
            if sum(name_key(table.names[at]) == key for at in table.kept()) > 1:
                raise table.source.error(
                    f"several columns are {table.names[found[role]]!r}. Pass --columns by position."
                )
    return found


def _find_roles(table: Table, roles: list[str], names: Sequence[str]) -> list[int]:
    flag = f"--columns {','.join(roles).upper()}"
    source, wanted = table.source, table.options.columns
    if len(table.names) < len(roles):
        raise source.error(
            f"found {len(table.names)} of the {len(roles)} columns {', '.join(roles)}. "
            "If the cells were not told apart, pass --separator."
        )
    table.check_rows_are_whole()
    if wanted and (len(roles) == 3 or len(table.names) > 2 or table.has_header):
        positions = [table.find(name, "--columns") for name in wanted[: len(roles)]]
        if len(set(positions)) < len(roles) or len(wanted) > 3:
            raise source.error(f"pass {len(roles)} different columns, as in {flag}.")
        return positions
    found = _by_name(table, roles, names)
    unnamed = [role for role in roles if role not in found]
    if not unnamed:
        return [found[role] for role in roles]
    # Pairs may come with their ratings, whose column is then not one to spare.
    needed = 3 if "rating" in _by_name(table, list(ROLES), names) else len(roles)
    spare = [at for at in table.kept() if at not in found.values()]
    spare = [at for at in spare if _may_have_role(table, at, needed)]
    if unnamed == ["rating"]:
        spare = [at for at in spare if table.is_numeric(at)] or spare
    found |= dict(zip(unnamed, spare, strict=False))
    is_clear = len(found) == len(roles) and all(
        _suits(table, role, found[role]) for role in unnamed
    )
    if not is_clear or (len(spare) > len(unnamed) and unnamed == ["rating"]):
        advice = ", or --wide for a table with a column for each item" * (len(roles) == 3)
        raise source.error(
            f"cannot tell the {' and '.join(unnamed)} among the columns "
            f"{table.describe(range(len(table.names)))}. Pass {flag}{advice}."
        )
    if table.has_header or len(table.names) > len(roles):
        taken = ", ".join(f"{table.describe([found[role]])} as the {role}" for role in roles)
        is_guess = table.has_header and len(unnamed) == len(roles)
        source.note(f"took column {taken}. If wrong, pass {flag}{' or --no-header' * is_guess}.")
    return [found[role] for role in roles]


def _may_have_role(table: Table, position: int, needed: int) -> bool:
    """False for a time, and for the unnamed row numbers that pandas and R write."""
    name = name_key(table.names[position])
    is_row_number = not name and table.has_header and len(table.names) > needed
    return name not in _TIMES and not is_row_number


def _suits(table: Table, role: str, position: int) -> bool:
    """Whether the cells could be ids, which have no fractions, or ratings, which are no times."""
    cells = table.cells(position)[:1000]
    if role == "rating":
        return table.is_numeric(position) and not matching(cells, "^[0-9]{9,}$").all()
    return bool(matching(cells, "^-?[0-9]*[.,][0-9]*[1-9][0-9]*$").mean() < 0.1)


def _user_column(table: Table) -> int | None:
    """The column that names the rows of a wide table, if it has one."""
    first = table.kept()[0]
    named = _by_name(table, ["user"], ()).get("user")
    if named is not None:
        return named
    if table.has_header and name_key(table.names[first]) in ("", "id", "name", "index", *_KNOWN):
        return first
    if table.gaps(first).any() or not table.is_distinct(first):
        return None
    # Whole numbers that never repeat are ids, unless there are too few to tell.
    cells = table.cells(first)
    is_counter = len(cells) > 2 and cells.to_pylist() == _counted(len(cells)).tolist()
    are_ids = is_counter or (len(cells) > 10 and matching(cells, "^[0-9]+$").all())
    return first if are_ids or not table.is_numeric(first) else None


def _is_wide(table: Table) -> bool:
    """Whether gaps, where triples can have none, show a column for each item."""
    kept, found = table.kept(), _by_name(table, list(ROLES), ())
    if len(kept) < 3 or len(found) > 1 or "rating" in found:
        return False
    user = _user_column(table)
    if user is not None and not table.is_distinct(user):
        return False
    gaps = [table.gaps(at).mean() for at in kept[:50] if at != user and table.is_numeric(at)]
    gapped = np.count_nonzero(gaps)
    has_gaps_early = any(table.gaps(at).mean() > 0.05 for at in kept[:3])
    if gapped > 1 and has_gaps_early and (len(gaps) > 4 or np.mean(gaps) > 0.1):
        return True
    if user is not None and table.has_header and len(gaps) > 3:
        return True
    if len(gaps) > 5 and not found:
        raise table.source.error(
            f"cannot tell how its {len(kept)} columns hold ratings. Pass --wide for a column for "
            "each item, or --columns USER,ITEM,RATING."
        )
    return False


def _from_wide(table: Table) -> Ratings:
    source, user = table.source, _user_column(table)
    others = [at for at in table.kept() if at != user]
    usable = {at: table.is_numeric(at) or table.gaps(at).all() for at in others}
    positions = [at for at in others if usable[at]]
    values = table.numbers(positions, allow_gaps=True)
    row, column = np.nonzero(~np.isnan(values))
    if not len(row):
        raise source.error("the table holds no ratings.")
    first = table.first_row_id
    all_users = _counted(len(table.lines), first) if user is None else table.texts(user, "user")
    names = [table.names[at] or str(slot) for slot, at in enumerate(positions, 1)]
    all_items = np.array(names, dtype=object)
    users = f"numbered from {first}" if user is None else f"in column {table.describe([user])}"
    source.note(f"read as a wide table of {len(positions):,} items, with the users {users}.")
    table.note_set_aside([at for at in others if not usable[at]], "text")
    return Ratings(
        all_users[row],
        all_items[column],
        tuple(source.notes),
        values[row, column],
        all_users=all_users,
        all_items=all_items,
    )


def _from_matrix_market(source: Source, options: TableOptions) -> Ratings:
    matrix = read_matrix_market(source, options)
    if not matrix.nnz:
        raise source.error("the matrix holds no entries.")
    all_users, all_items = map(_counted, matrix.shape)
    return Ratings(
        all_users[matrix.row],
        all_items[matrix.col],
        tuple(source.notes),
        matrix.data,
        all_users=all_users,
        all_items=all_items,
    )


def _counted(count: int, first: int = 1) -> Texts:
    return np.array([str(number) for number in range(first, first + count)], dtype=object)
