// Fixed-width scalar types. NVRTC has no <stdint.h>, and system headers would slow every CPU build.
#pragma once

namespace gs {

typedef signed char int8;
typedef unsigned char uint8;
typedef short int16;
typedef unsigned short uint16;
typedef int int32;
typedef unsigned int uint32;
typedef long long int64;
typedef unsigned long long uint64;

}  // namespace gs
