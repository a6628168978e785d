"""Everyday problems, each raced against the tool that was written for it."""
