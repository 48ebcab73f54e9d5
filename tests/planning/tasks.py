"""The search's task as a plan sets it up, for tests of single steps."""

import importlib

import pytest

import es_dss


class _Started(Exception):
    pass


def task_of(feeder, *prices, **options):
    def stop(task):
        raise _Started(task)

    with pytest.MonkeyPatch.context() as patch, pytest.raises(_Started) as started:
        patch.setattr(importlib.import_module("es_dss.planning.plan"), "search_options", stop)
        es_dss.plan(feeder, *prices, **options)
    return started.value.args[0]
