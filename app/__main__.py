"""python -m sellby"""

from .cli import main

main()
