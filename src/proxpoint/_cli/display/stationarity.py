"""A fit's stationarity, in a form that needs no knowledge of the data's units."""


def against_tolerance(stationarity: float, tol: float) -> str:
    if not tol > 0:
        return f"{stationarity:.1e} (asked: 0)"
    verdict = "within" if stationarity <= tol else "above"
    return f"{verdict} the tolerance ({stationarity / tol:.2g} times it)"
