"""The paper's benchmark."""
