"""The user's problem, validated and flattened once, and the checks on a verdict."""
