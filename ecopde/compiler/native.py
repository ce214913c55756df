"""Compile numba source to machine code, and load that code again without importing numba.

numba's own cache needs a writable source folder, trusts what it finds there, and takes about a
second to wake. We keep the object code instead, and hand it straight to numba's LLVM.
"""

import ctypes
import hashlib
import json
import re
import threading
from functools import cache
from pathlib import Path
from typing import Any

import llvmlite.binding as llvm

from . import cache as disk

_C_TYPES: dict[str, Any] = {"void": None, "f8": ctypes.c_double, "i8": ctypes.c_int64}
_ROOT = Path(__file__).parent.parent
_LOCK = threading.RLock()


@cache
def native_function(source: str, name: str, signature: str) -> Any:
    """The function `name` of `source` as a ctypes function, which releases the GIL.

    `signature` reads like "void(f8*, i8*, f8, i8)". Pass `array.ctypes.data` for a pointer, and
    index it as `p[i]`, or wrap it with `numba.carray`. `source` is a module of ours, never text
    of the user's. It may use `from ecopde... import`, and must neither allocate nor raise.
    """
    with _LOCK:
        key = _key(source, name, signature)
        if (entry := disk.read(key)) is None:
            entry = _compile(source, name, signature)
            disk.write(key, entry)
        return _load(entry, signature)


@cache
def native_file_function(path: Path, name: str, signature: str) -> Any:
    """As `native_function`, for source that is a file of this package."""
    return native_function(path.read_text("utf-8"), name, signature)


def address_of(function: Any) -> int:
    return int(ctypes.cast(function, ctypes.c_void_p).value or 0)


@cache
def _host() -> tuple[str, str]:
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:
        features = ""
    return llvm.get_host_cpu_name(), features


@cache
def _package_text(package: str) -> str:
    return "".join(file.read_text("utf-8") for file in sorted((_ROOT / package).rglob("*.py")))


def _key(source: str, name: str, signature: str) -> str:
    """A digest of all that the machine code depends on, the packages that it imports included."""
    packages = sorted({"compiler", *re.findall(r"^from ecopde\.(\w+)", source, re.MULTILINE)})
    machine = repr([llvm.get_process_triple(), llvm.llvm_version_info, _host()])
    parts = [source, name, signature, machine, *map(_package_text, packages)]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def _machine() -> Any:
    cpu, features = _host()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu=cpu, features=features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


def _compile(source: str, name: str, signature: str) -> bytes:
    import numba

    from .intrinsics import OPTIONS

    def numba_type(word: str) -> Any:
        plain = getattr(numba, word.rstrip("*"))
        return numba.types.CPointer(plain) if word.endswith("*") else plain

    namespace: dict[str, Any] = {"__name__": __name__}
    exec(compile(source, f"<ecopde {name}>", "exec"), namespace)
    result, *arguments = map(numba_type, _words(signature))
    options = {**OPTIONS, **namespace.get("OPTIONS", {})}
    compiled = numba.cfunc(result(*arguments), **options)(namespace[name])
    module = llvm.parse_assembly(compiled.inspect_llvm())
    for function in module.functions:
        if not function.is_declaration and function.name != compiled.native_name:
            function.linkage = "internal"
    machine = _machine()
    passes = llvm.create_new_module_pass_manager()
    passes.add_global_dead_code_eliminate_pass()
    passes.run(module, llvm.create_pass_builder(machine, llvm.create_pipeline_tuning_options()))
    imports = [f.name for f in module.functions if f.is_declaration]
    needs_numba = any(name.startswith(("numba", "NRT")) for name in imports)
    header = json.dumps([compiled.native_name, needs_numba]).encode()
    return header + b"\n" + bytes(machine.emit_object(module))


def _load(entry: bytes, signature: str) -> Any:
    header, _, code = entry.partition(b"\n")
    symbol, needs_numba = json.loads(header)
    if needs_numba:
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    types = (_C_TYPES.get(word, ctypes.c_void_p) for word in _words(signature))
    function: Any = ctypes.CFUNCTYPE(*types)(engine.get_function_address(symbol))
    function.engine = engine  # which owns the code
    return function


def _words(signature: str) -> list[str]:
    return re.findall(r"\w+\*?", signature)
