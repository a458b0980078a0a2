"""Solving fresh-old."""

from .engine import FreshOldEngine

ENGINE = FreshOldEngine()
