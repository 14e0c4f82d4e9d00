"""What the linker knows of code that is not ours. To import another module, add it and its attribute names."""

import array

_MODULES = """
array binascii cmath collections deflate errno esp32 flashbdev gc hashlib heapq io json machine math micropython
network os random re rp2 select socket ssl struct sys time tls uctypes vfs _thread
"""
# The lower-case names in those modules, on their objects and on built-in ones: MicroPython 1.29, rp2 and esp32.
_ATTRIBUTES = """
_asdict a2b_base64 accept acos acosh active add_program addressof alarm alloc_emergency_exception_buf antenna any
appendleft argv array asin asinh asm_pio asm_pio_encode asm_thumb asm_xtensa atan atan2 atanh atexit atten auth
b2a_base64 bdev bind bitstream bitstream_channel bitstream_rmt block board bootloader bootsel_button buffer
builtin_driver bytearray_at byteorder bytes_at calcsize callback ceil channel chdir choice cipher clock clock_div close
collect commit compile config connect const copysign cos cosh country cpu crc32 csi_available csi_disable csi_dropped
csi_enable csi_read datetime deepsleep degrees deinit delay deleter deque desc_cfg desc_dev dht_readinto digest disable
disable_irq disconnect drive dump dumps dupterm dupterm_notify duty duty_ns duty_u16 e enable enable_irq end ep_max
erase_key erf erfc errorcode exc_info exec executable exit exp expm1 fabs factorial feed fileno flags floor flush fmod
freq frexp gamma get_blob get_ciphers get_counters get_i32 get_next_update getaddrinfo getcwd getenv getpeercert
getrandbits getsizeof getter getvalue gmtime gpio_base gpio_deep_sleep_hold group groups heap_lock heap_locked
heap_unlock heapify heappop heappush hexlify high hostname idf_heap_info idf_task_info idle ifconfig ilistdir
implementation indices inet_ntop inet_pton inf info init intern ioctl ipconfig ipoll irq isclose isconnected isenabled
isfinite isinf isnan itf_max kbd_intr ldexp lgamma lightsleep listdir listen load load_binary load_cert_chain
load_verify_locations loads localtime log log10 log2 loop loop_count low mac machine makefile
mark_app_valid_cancel_rollback match maxsize mcu_temperature md5 mem16 mem32 mem8 mem_alloc mem_backup mem_current
mem_free mem_info mem_peak mem_total memory mkdir mkfs mktime mode modf modify modules mount name namedtuple nan native
nodename off on open opt_level pack pack_ctrl pack_into path pend_throw phase phases phy_mode pi platform polar poll
popleft pow print_exception print_pcbs ps1 ps2 pull put putenv pystack_use qstr_info radians randint random randrange
raw_temperature read read_u16 read_uv readblocks readfrom readfrom_into readfrom_mem readfrom_mem_into readinto readline
readlines rect recv recv_into recvfrom register release remote_wakeup remove_program rename reset reset_cause restart
rmdir rom_ioctl route run rx_fifo scan schedule search seed seek select send send_ethernet sendall sendbreak sendto sep
set_blob set_boot set_ciphers set_i32 set_wakeup_period setblocking setsockopt setter settimeout sha1 sha256 shift
shutdown side sin sinh sizeof sleep sleep_ms sleep_us sockaddr socket soft_reset source_freq span sqrt ssid stack_use
stall start stat state state_machine status statvfs stderr stdin stdout step stop str_max struct sub submit_xfer sysname
system tan tanh tau tell threshold throw ticks_add ticks_cpu ticks_diff ticks_ms ticks_us time time_ns time_pulse_us
toggle trigger trunc tx_fifo txdone umount uname unhexlify uniform unique_id unlink unpack unpack_ctrl unpack_from
unregister unsetenv urandom value verify_callback verify_mode version version_info viper wait_done wake_on_ext0
wake_on_ext1 wake_on_gpio wake_on_touch wake_on_ulp wake_pins wake_reason width wrap_socket write write_pulses
write_readinto writeblocks writeto writeto_mem writevto stack_size start_new_thread
"""
# What MicroPython and main.py look for on our objects.
_PROTOCOLS = """
chdir close count getcwd ilistdir ioctl mkdir mount open read readblocks readinto remove rename rmdir run send stat
statvfs sync throw umount write writeblocks
"""
_BUILT_IN_TYPES = (list, dict, set, bytearray, str, int, float, array.array, OSError)

FOREIGN_MODULES = frozenset(_MODULES.split())
NOT_ON_EVERY_BOARD = frozenset(("esp32", "flashbdev", "network", "rp2", "socket", "ssl", "tls", "_thread"))
PROTOCOL_METHODS = frozenset(_PROTOCOLS.split())
FOREIGN_ATTRIBUTES = PROTOCOL_METHODS.union(_ATTRIBUTES.split(), *map(dir, _BUILT_IN_TYPES))
