"""Solving season."""

from .engine import SeasonEngine

ENGINE = SeasonEngine()
