from typing import Any
Source = Any
def read(x): return x
def load(x): return x
