"""Solving base-stock."""

from .engine import BaseStockEngine

ENGINE = BaseStockEngine()
