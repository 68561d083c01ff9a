"""The state directory: what it holds, and how a recording is played back."""
