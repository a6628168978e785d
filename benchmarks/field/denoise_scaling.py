"""Denoising up to four million pixels: its memory, and how the cost of an iteration grows."""

from itertools import pairwise
from typing import Any

from benchmarks.field.problems.signals import denoising
from benchmarks.harness import Options, Report, Table, in_fresh_process, peak_megabytes, require

_MAX_TIME = 600.0
_WARM_UP_SCALE = 0.25


def run(options: Options) -> Report:
    require("skimage")
    first = 0.125 if options.quick else 1.0
    rows = [in_fresh_process(_cost_at, first * factor, options)[0] for factor in (1, 2, 4)]
    note = (
        "Each size is solved once, with rtol=1e-4, in a new process. The peak counts Python and "
        "the image. An iteration's time is that of the whole solve over its iterations."
    )
    growth = [_growth(small, large) for small, large in [*pairwise(rows), (rows[0], rows[-1])]]
    return Report([Table("Denoising", rows, [note]), Table("Denoising's growth factors", growth)])


def _cost_at(scale: float, options: Options) -> dict[str, Any]:
    # Loading compiled code would burden the smallest size most, and flatter the growth.
    denoising(options.seed, _WARM_UP_SCALE).ours(max_time=_MAX_TIME)
    case = denoising(options.seed, scale)
    start = options.clock()
    result = case.ours(max_time=_MAX_TIME)
    seconds, peak = options.clock() - start, peak_megabytes()
    return {
        "image": case.size,
        "pixels": result.x.size,
        "status": result.status.value,
        "process, MB": peak,
        "seconds": seconds,
        "iterations": result.nit,
        "ms an iteration": 1e3 * seconds / max(result.nit, 1),
    }


def _growth(small: dict[str, Any], large: dict[str, Any]) -> dict[str, Any]:
    pixels, memory, time = (
        large[key] / small[key] for key in ("pixels", "process, MB", "ms an iteration")
    )
    return {
        "from": small["image"],
        "to": large["image"],
        "pixels": pixels,
        "peak memory": memory,
        "time an iteration": time,
        "time's growth over the pixels'": time / pixels,
    }
