// Fixed-width scalar types. NVRTC has no <stdint.h>, and system headers would slow every CPU build.
#pragma once

namespace gs {

typedef unsigned char uint8;
typedef int int32;
typedef unsigned int uint32;
typedef long long int64;
typedef unsigned long long uint64;

}  // namespace gs
