"""Every process of a test run shares one temporary cache of compiled programs, and none touches the user's."""

import os
import tempfile

os.environ["MPLBACKEND"] = "Agg"


def pytest_configure(config):
    if not hasattr(config, "workerinput"):  # workers inherit the setting
        folder = tempfile.TemporaryDirectory(prefix="jcens-tests-")
        config.add_cleanup(folder.cleanup)
        os.environ["JCENS_CACHE_DIR"] = folder.name
