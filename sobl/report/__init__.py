"""Frames in, text and pictures out."""
