"""The one loop: limits, callbacks, history, checkpoints and the final check."""
