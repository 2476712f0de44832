"""The kinds of model that a config may state."""

from .book import Book
from .chain import ChainModel
from .insurer import Insurer
from .portfolio import Portfolio
from .queue import Queue
from .walk import WalkModel

Walkable = WalkModel | Insurer | Queue
"""These offer `as_walk()`, and say in their own words what it means that the walk passes a level."""

AnyModel = Walkable | Portfolio | Book | ChainModel
