"""Compiling a subkernel only as a part of the kernels that call it.

numba would optimise each one with all that it calls and turn the whole into machine code, which nothing runs. The
deepest would so be compiled again for every function above them, and that was most of the time of a first run.
"""

from typing import Any

from llvmlite import binding
from numba.core import codegen, compiler


class _Part(codegen.JITCodeLibrary):  # type: ignore[misc]
    def _optimize_final_module(self) -> None:
        """The kernel's own library does that, once."""

    def _finalize_final_module(self) -> None:
        """The engine gets only the variables in which numba notes each function's environment."""
        names = [variable.name for variable in self._final_module.global_variables if "NumbaEnv" in variable.name]
        variables = binding.parse_assembly("\n".join(f'@"{name}" = common global ptr null' for name in names))
        self._codegen._add_module(variables)
        self._codegen._engine.finalize_object()
        self._finalized = True


class PartCompiler(compiler.Compiler):  # type: ignore[misc]
    def __init__(self, typing: Any, target: Any, _library: Any, *rest: Any) -> None:
        super().__init__(typing, target, _Part(target.codegen(), "subkernel"), *rest)
