"""The environment variables of a process that trains DDPG.

A step of the paper's agent is some 130 tiny kernels, and XLA spends longer on starting them than
on their arithmetic. Its flags can make the whole loop one kernel. They hold for a whole process,
and XLA ends the process on one that it does not know, so each version has its own tested list.
"""

from functools import cache
from importlib.metadata import distributions

_QUIET_ON_ONE_THREAD = {
    "CUDA_VISIBLE_DEVICES": "-1",  # the networks are too small for a GPU, and the flags are a CPU's
    "TF_CPP_MIN_LOG_LEVEL": "3",
    "TF_ENABLE_ONEDNN_OPTS": "0",
    "TF_NUM_INTRAOP_THREADS": "1",
    "TF_NUM_INTEROP_THREADS": "1",
    "TF_USE_LEGACY_KERAS": "1",  # so Keras 3, which we do not use, is not imported with it
}
_SMALL_LOOP = (
    "--xla_cpu_multi_thread_eigen=false",
    "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=100000000000"
    # The rest make as fast a loop with less compiling.
    ",xla_llvm_ir_gemm_tile_size=4:4:1*vectwidth,xla_cpu_disable_slp_vectorizer",
    "--xla_backend_optimization_level=1",
)
_NO_LIBRARY_CALLS = "--xla_cpu_experimental_ynn_fusion_type="
# By TensorFlow's version. One that is not listed gets no flags, and is only slower.
ONE_KERNEL_FLAGS: dict[str, tuple[str, ...]] = {
    **dict.fromkeys(("2.18", "2.19", "2.20"), _SMALL_LOOP),
    **dict.fromkeys(("2.21", "2.22"), (*_SMALL_LOOP, _NO_LIBRARY_CALLS)),
}


def training_environment(*, one_kernel: bool) -> dict[str, str]:
    """The user's own XLA_FLAGS are left out: they may be meant for another version, or JAX."""
    flags = ONE_KERNEL_FLAGS.get(_tensorflow_version(), ()) if one_kernel else ()
    return _QUIET_ON_ONE_THREAD | {"XLA_FLAGS": " ".join(flags)}


@cache
def _tensorflow_version() -> str:
    """Major and minor, without importing it. Empty unless exactly one version is installed."""
    installed = {
        ".".join(found.version.split(".")[:2])
        for name in ("tensorflow", "tensorflow-cpu", "tf-nightly")
        for found in distributions(name=name)
    }
    return installed.pop() if len(installed) == 1 else ""
