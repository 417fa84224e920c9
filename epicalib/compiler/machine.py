"""LLVM's part: from a module's text to machine code, and on to a function in this process."""

import ctypes
import threading
from functools import cache

import llvmlite
from llvmlite import binding as llvm

ENTRY = "entry"
NOT_AS_DECLARED, OUT_OF_MEMORY = -1, -2  # what it gives when it fails

_OF_PYTHON = (
    *("PyBuffer_Release", "PyErr_Occurred", "PyEval_RestoreThread", "PyEval_SaveThread"),
    *("PyLong_AsLongLong", "PyMem_RawFree", "PyMem_RawMalloc", "PyObject_GetBuffer"),
    *("PyTuple_GetItem", "PyTuple_Size"),
)
_ONE_AT_A_TIME = threading.Lock()


@cache
def processor() -> tuple[str, str, str]:
    """What machine code is made for. Machines that share a cache may differ in it."""
    llvm.initialize_native_target()
    llvm.initialize_native_asmprinter()
    features = llvm.get_host_cpu_features().flatten()
    return llvm.get_process_triple(), llvm.get_host_cpu_name(), features


def version() -> str:
    return f"{llvmlite.__version__} {processor()}"


def _target() -> llvm.TargetMachine:
    triple, name, features = processor()
    return llvm.Target.from_triple(triple).create_target_machine(name, features, jit=True)


def optimised(text: str) -> llvm.ModuleRef:
    module, target = llvm.parse_assembly(text), _target()
    module.triple, module.data_layout = target.triple, str(target.target_data)
    module.verify()
    options = llvm.create_pipeline_tuning_options(speed_level=2)
    passes = llvm.create_pass_builder(target, options)
    passes.getModulePassManager().run(module, passes)
    return module


def machine_code(text: str) -> bytes:
    with _ONE_AT_A_TIME:
        return bytes(_target().emit_object(optimised(text)))


class Function:
    """Machine code, loaded. It is called as the function that it was made from."""

    def __init__(self, code: bytes) -> None:
        with _ONE_AT_A_TIME:
            for name in _OF_PYTHON:
                address = ctypes.cast(getattr(ctypes.pythonapi, name), ctypes.c_void_p)
                llvm.add_symbol(name, address.value)
            self._engine = llvm.create_mcjit_compiler(llvm.parse_assembly(""), _target())
            self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
            self._engine.finalize_object()
            entry = self._engine.get_function_address(ENTRY)
        self._entry = ctypes.PYFUNCTYPE(ctypes.c_int64, ctypes.py_object)(entry)

    def __call__(self, *arguments: object) -> int:
        if (result := self._entry(arguments)) >= 0:
            return int(result)
        if result == OUT_OF_MEMORY:
            raise MemoryError
        raise TypeError("A compiled function was given other arguments than it declares.")
