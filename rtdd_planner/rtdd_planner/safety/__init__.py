"""The trusted part of planning: Algorithm 1, and the check of a plan against each promise."""
