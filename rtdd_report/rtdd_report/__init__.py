"""Pictures of a run: the recording that holds it, an animation and an HTML report."""
