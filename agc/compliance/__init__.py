"""Scores that control rooms are judged by."""
