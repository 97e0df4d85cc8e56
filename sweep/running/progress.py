"""A progress bar on standard error, if that is a terminal."""

import shutil

from tqdm import tqdm


def progress_bar(total: int, wanted: bool) -> tqdm:
    width, height = shutil.get_terminal_size()  # tqdm draws nothing on a terminal that reports no size
    hidden = None if wanted else True  # None shows the bar only on a terminal
    return tqdm(
        total=total, unit="", unit_scale=True, disable=hidden, leave=False, ncols=width - 1, nrows=height
    )
