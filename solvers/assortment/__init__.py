"""Solving assortment."""

from .engine import AssortmentEngine

ENGINE = AssortmentEngine()
