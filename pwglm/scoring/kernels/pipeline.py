"""numba's compiler, without the steps that kernels do not need.

Each is left out by name, so a numba that has renamed one is only slower.
"""

from typing import Any

from numba.core.compiler import CompilerBase, DefaultPassBuilder

_UNUSED = ("inline_closure_likes", "nopython_rewrites")  # closures; array expressions


class Pipeline(CompilerBase):
    def define_pipelines(self) -> list[Any]:
        manager = DefaultPassBuilder.define_nopython_pipeline(self.state)
        manager.passes = [p for p in manager.passes if p[0].name() not in _UNUSED]
        manager.finalize()
        return [manager]
