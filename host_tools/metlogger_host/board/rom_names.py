"""Names from MicroPython's standard modules. A board has them in ROM, so reusing them costs it no heap."""

# Not `const`, whose calls the compiler takes for declarations.
_WORDS = """
a2b_base64 abs_tol acos acosh addressof appendleft argv ARRAY array asin asinh atan atan2 atanh AUTO b2a_base64 BF_LEN
BF_POS BFINT16 BFINT32 BFINT8 BFUINT16 BFUINT32 BFUINT8 BIG_ENDIAN binascii blit bound_method buffering builtins
bytearray_at bytecode byteorder bytes_at calcsize cancel CancelledError ceil center chdir choice closure cmath code
collections copy copysign coro cos cosh crc32 cur_task decode default deflate DeflateIO degrees deleter deque
dict_view difference digest disable discard doc done dump EACCES EADDRINUSE EAGAIN EALREADY EBADF ECONNABORTED
ECONNREFUSED ECONNRESET EEXIST EHOSTUNREACH EINPROGRESS EINVAL EIO EISDIR ellipse enable encoding ENOBUFS ENODEV
ENOENT ENOMEM ENOTCONN EOPNOTSUPP EPERM erf erfc errorcode ETIMEDOUT execfile exp expm1 fabs factorial file FileIO
fill fill_rect FLOAT32 FLOAT64 floor fmod framebuf FrameBuffer FrameBuffer1 frexp fromhex fromkeys function gamma gc
generator getcwd getrandbits getter getvalue gmtime group GS2_HMSB GS4_HMSB GS8 GZIP hashlib heap_lock heap_unlock
heapify heappop heappush heapq hexlify hline idle imag indices inf INT INT16 INT32 INT64 INT8 intersection invert io
IOBase ioctl isalpha isclose isdisjoint isenabled isfinite isinf islower isnan isspace issubset issuperset isupper
iterable iterator json kbd_intr keepends key ldexp lgamma libc_ver line little LITTLE_ENDIAN localtime log log10 log2
LONG LONGLONG lookahead lstrip machine main match math maxsize mem mem16 mem8 mem_alloc mem_info micropython mkfs
mktime mode modf modify module MONO_HLSB MONO_HMSB MONO_VLSB mtime MVLSB namedtuple nan NATIVE native newline NoneType
off on opt_level OrderedDict os pack pack_into partition peek pend_throw ph_key phase pi pixel platform polar POLLERR
POLLHUP poly popitem popleft progsize ps1 ps2 PTR ptr ptr16 ptr32 ptr8 qstr_info radians randint random randrange rb
re readblocks readlines readonly readsize real rect rel_tol reverse rfind RGB565 rindex RingIO rmdir rpartition rstrip
schedule scroll search seed select self send sep separators setter sha256 SHORT Signal sin single sinh sizeof sleep
sleep_ms sleep_us soft_reset splitlines sqrt stack_use stderr StringIO struct sub sync sys tan tanh Task TaskQueue tau
text TextIOWrapper threshold throw ticks_add ticks_cpu ticks_diff ticks_ms ticks_us time time_ns time_pulse_us
to_bytes trunc uctypes UINT uint UINT16 UINT32 UINT64 UINT8 ULONG ULONGLONG unhexlify uniform union unlink unpack
unpack_from unregister update USHORT usys version version_info vfs VfsLfs2 ViperTypeError vline VOID writeblocks ZLIB
"""
ROM_NAMES = _WORDS.split()
