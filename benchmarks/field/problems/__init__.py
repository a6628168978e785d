"""The problems by name. Each is a function from a seed and a scale of its sizes to a `Case`."""

from benchmarks.field.problems import decisions, fits, matrices, signals, unlisted

PROBLEMS = {
    "denoising": signals.denoising,
    "trend": signals.trend_filtering,
    "quantile": fits.quantile_regression,
    "robust-pca": matrices.robust_pca,
    "correlation": matrices.nearest_correlation,
    "transport": decisions.entropic_transport,
    "unmixing": fits.spectral_unmixing,
    "basis-pursuit": signals.basis_pursuit,
    "portfolio": decisions.portfolio,
    "control": decisions.control,
    "ill-conditioned": fits.ill_conditioned_fit,
    "nmf": matrices.nonnegative_factorisation,
}

UNLISTED = {
    "sensor-map": unlisted.sensor_map,
    "table": unlisted.table_balancing,
    "landing": unlisted.soft_landing,
    "tomography": unlisted.state_tomography,
    "blending": unlisted.safe_blending,
}
