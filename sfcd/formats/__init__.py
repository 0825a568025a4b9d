"""The border: files and messages in, the model out, and back."""
