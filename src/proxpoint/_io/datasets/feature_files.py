"""A data file, or a folder of Parquet files, as one chunk for each file."""

import re
import warnings
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from proxpoint._extras import import_extra
from proxpoint._io.datasets.features import Features, prepare, read_labelled, read_like
from proxpoint._io.datasets.labels import unify_labels
from proxpoint._io.datasets.preparation import UNTREATED, Treatment, learned, summarise
from proxpoint._io.datasets.schema import PreparedSchema, Schema
from proxpoint._io.tables.options import TableOptions
from proxpoint._io.tables.source import MAX_COLUMNS
from proxpoint._io.tables.table import listed
from proxpoint._terms.adapters.chunks import Chunks, LocalChunks, total
from proxpoint._terms.adapters.dask_arrays import keep

_SUFFIXES = (".parquet", ".parq", ".pq")


class FeatureFiles:
    """Reads here, or with `on_cluster` on the current Dask client's workers."""

    def __init__(self, path: Path, options: TableOptions, *, on_cluster: bool) -> None:
        self.path, self.options, self.on_cluster = path, options, on_cluster
        self._notes: dict[str, str] = {}
        self.files = _parquet_files(path) if path.is_dir() else [path]
        # The workers have folders of their own to work in.
        self.files = [file.absolute() for file in self.files] if on_cluster else self.files

    def read_labelled(self, treatment: Treatment = UNTREATED) -> tuple[Chunks[Features], Schema]:
        """Training data. The first file fixes the columns; all add classes and categories."""
        chunks = self._read(self.files[:1], read_labelled, self.options, treatment)
        (schema,) = chunks.ask(getattr, "schema")
        if len(self.files) > 1:
            columns = replace(schema, classes=())
            chunks = self._read(self.files, read_like, columns, self.options, need_labels=True)
            classes = unify_labels(np.concatenate(chunks.ask(_spellings)))[1]
            chunks, schema = chunks.map(_respelled, classes), replace(schema, classes=classes)
        if isinstance(schema, PreparedSchema):
            schema = learned(schema, chunks.ask(_summary))
        return self._prepared(chunks, schema), schema

    def read_like(self, schema: Schema, *, need_labels: bool) -> Chunks[Features]:
        """Data with the columns of `schema`."""
        chunks = self._read(self.files, read_like, schema, self.options, need_labels=need_labels)
        if need_labels and schema.classes:
            found = unify_labels(np.concatenate(chunks.ask(_spellings)))[1]
            if set(found).isdisjoint(schema.classes):
                raise ValueError(
                    f"{self.path}: its labels are {listed([*map(repr, found)])}, but the model's "
                    f"classes are {listed([*map(repr, schema.classes)])}. Spell them alike."
                )
        return self._prepared(chunks, schema)

    def _prepared(self, chunks: Chunks[Features], schema: Schema) -> Chunks[Features]:
        if isinstance(schema, PreparedSchema):
            chunks = chunks.map(prepare, schema)
            repairs = total(chunks.ask(getattr, "repairs"))
            self._notes |= {note: note for note in repairs.notes(self.path)}
        return chunks

    @property
    def notes(self) -> list[str]:
        """What was assumed or set aside, once even if it holds for many files."""
        return list(self._notes.values())

    def _read(self, files: list[Path], read: Any, *arguments: Any, **flags: Any) -> Chunks[Any]:
        if self.on_cluster:
            delayed = import_extra("dask", "dask").delayed
            chunks = keep([delayed(partial(read, file, *arguments, **flags))() for file in files])
        else:
            chunks = LocalChunks(read(file, *arguments, **flags) for file in files)
        for file, notes in zip(files, chunks.ask(getattr, "notes"), strict=True):
            for note in notes:
                self._notes.setdefault(note.removeprefix(str(file)), note)
        return chunks


def _parquet_files(folder: Path) -> list[Path]:
    """In natural order, so that part.2 comes before part.10, without the empty ones."""
    files = []
    for file in sorted(folder.rglob("*"), key=_natural_order):
        parts = file.relative_to(folder).parts
        # Spark and Dask leave markers and metadata such as _SUCCESS beside the data.
        if file.is_dir() or any(part.startswith(("_", ".")) for part in parts):
            continue
        if _holds_rows(file):
            if any("=" in part for part in parts[:-1]):
                raise ValueError(
                    f"{file}: the folder's name holds a column that the file lacks. "
                    "Write the data without partitioning by column."
                )
            files.append(file)
    if not files:
        raise ValueError(f"{folder}: the folder holds no Parquet file with rows.")
    return files


def _natural_order(file: Path) -> list[Any]:
    pieces = re.split("([0-9]+)", file.as_posix())
    return [(int(piece), piece) if at % 2 else piece for at, piece in enumerate(pieces)]


def _holds_rows(file: Path) -> bool:
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with pq.ParquetFile(file, thrift_container_size_limit=MAX_COLUMNS + 1) as stored:
            return bool(stored.metadata.num_rows)
    except OSError:
        return True  # Arrow's error for a bad footer names no file, and the reader's will.
    except pa.ArrowInvalid:
        if file.suffix.lower() in _SUFFIXES:
            raise ValueError(f"{file}: the file is damaged, or is not a Parquet file.") from None
        warnings.warn(f"{file}: passed over, as it is not a Parquet file.", stacklevel=1)
        return False


def _summary(data: Features) -> Any:
    return summarise(data.values)


def _spellings(data: Features) -> Any:
    return np.array(list(dict.fromkeys(np.asarray(data.labels))), dtype=object)


def _respelled(data: Features, classes: tuple[str, ...]) -> Features:
    labels, spelled = np.asarray(data.labels), _spellings(data)
    if set(spelled) <= set(classes):
        return data
    return replace(data, labels=unify_labels(labels, classes)[0])
