"""Solving shelf-life."""

from .engine import ShelfLifeEngine

ENGINE = ShelfLifeEngine()
