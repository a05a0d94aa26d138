"""A column of names, such as each request's class, kept as small numbers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from simulator.support.blockwise import picked


@dataclass(frozen=True, eq=False)
class Labels:
    codes: np.ndarray
    names: tuple[str, ...]

    @staticmethod
    def of(values: Any) -> "Labels":
        if isinstance(values, Labels):
            return values
        array = np.asarray(values)
        names, codes = np.unique(
            array.astype(str) if array.dtype == object else array, return_inverse=True
        )
        return Labels(codes.astype(np.int32), tuple(map(str, names.tolist())))

    def __len__(self) -> int:
        return len(self.codes)

    def __getitem__(self, which: slice | np.ndarray) -> "Labels":
        return Labels(picked(self.codes, which), self.names)

    def texts(self) -> np.ndarray:
        return np.array(self.names, object)[self.codes]
