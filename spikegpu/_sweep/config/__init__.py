"""The config groups, typed and checked."""
