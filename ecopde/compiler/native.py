"""Compile numba source to machine code, and load that code again without importing numba.

numba's own cache needs a writable source folder, trusts what it finds there, and takes about a
second to wake. We keep the object code instead, and hand it straight to numba's LLVM.
"""

import hashlib
import json
import re
import threading
from functools import cache
from pathlib import Path

import llvmlite.binding as llvm

from . import cache as disk
from .binding import NativeFunction
from .signature import Signature, signature_of

_ROOT = Path(__file__).parent.parent
_LOCK = threading.RLock()


@cache
def native_function(source: str, name: str) -> NativeFunction:
    """The function `name` of `source`, as machine code. `signature.py` says how to annotate it.

    `source` is a module of ours, never text of the user's. It may use `from ecopde... import`,
    and must neither allocate nor raise. It indexes a pointer as `p[i]`, or wraps it with
    `numba.carray`. The signature is cached with the code, so a cached source is never run.
    """
    with _LOCK:
        key = _key(source, name)
        if (entry := disk.read(key)) is None:
            entry = _compile(source, name)
            disk.write(key, entry)
        return _load(entry)


@cache
def native_file_function(path: Path, name: str) -> NativeFunction:
    """As `native_function`, for source that is a file of this package."""
    return native_function(path.read_text("utf-8"), name)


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


def _key(source: str, name: str) -> str:
    """A digest of all that the machine code depends on, the packages that it imports included."""
    packages = sorted({"compiler", *re.findall(r"^from ecopde\.(\w+)", source, re.MULTILINE)})
    machine = repr([llvm.get_process_triple(), llvm.llvm_version_info, _host()])
    parts = [source, name, machine, *map(_package_text, packages)]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()


def _machine() -> llvm.TargetMachine:
    cpu, features = _host()
    target = llvm.Target.from_triple(llvm.get_process_triple())
    relocation = "static" if target.name.startswith("x86") else "default"
    return target.create_target_machine(
        cpu=cpu, features=features, opt=3, reloc=relocation, codemodel="jitdefault", jit=True
    )


def _compile(source: str, name: str) -> bytes:
    import numba

    from .intrinsics import OPTIONS

    types = {
        "None": numba.void,
        "int": numba.int64,
        "float": numba.float64,
        "Floats": numba.types.CPointer(numba.float64),
        "Integers": numba.types.CPointer(numba.int64),
    }
    namespace: dict = {"__name__": __name__}
    exec(compile(source, f"<ecopde {name}>", "exec"), namespace)
    signature = signature_of(namespace[name])
    arguments = [types[kind] for kind in signature.parameters.values()]
    options = {**OPTIONS, **namespace.get("OPTIONS", {})}
    compiled = numba.cfunc(types[signature.result](*arguments), **options)(namespace[name])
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
    header = json.dumps([compiled.native_name, needs_numba, signature]).encode()
    return header + b"\n" + bytes(machine.emit_object(module))


def _load(entry: bytes) -> NativeFunction:
    header, _, code = entry.partition(b"\n")
    symbol, needs_numba, signature = json.loads(header)
    if needs_numba:
        from numba.core.registry import cpu_target

        cpu_target.target_context.refresh()
    engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _machine())
    engine.add_object_file(llvm.ObjectFileRef.from_data(code))
    engine.finalize_object()
    return NativeFunction(engine.get_function_address(symbol), Signature(*signature), engine)
