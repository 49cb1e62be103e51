// What XLA hands to a twin, through its C interface: the C++ wrapper costs every
// library 4 s to build, and 60 KB.
#pragma once
#include <cstring>

#include "xla/ffi/api/c_api.h"

#define EXPORTED extern "C" __attribute__((visibility("default")))
// The arguments of one of XLA's functions.
#define XLA_ARGUMENTS(function, ...)                            \
  XLA_FFI_##function##_Args arguments {                         \
    XLA_FFI_##function##_Args_STRUCT_SIZE, nullptr, __VA_ARGS__ \
  }

using Buffer = XLA_FFI_Buffer;
using Error = XLA_FFI_Error*;  // null for none

inline int64_t elements(const Buffer& buffer) {
  int64_t count = 1;
  for (int axis = 0; axis < buffer.rank; ++axis) {
    count *= buffer.dims[axis];
  }
  return count;
}

class Frame {
 public:
  explicit Frame(const XLA_FFI_CallFrame& raw) : raw(raw) {}
  int inputs() const { return raw.args.size; }
  int outputs() const { return raw.rets.size; }
  const Buffer& in(int at) const {
    return *static_cast<const Buffer*>(raw.args.args[at]);
  }
  const Buffer& out(int at) const {
    return *static_cast<const Buffer*>(raw.rets.rets[at]);
  }

  // XLA sorts the attributes, so `name` comes before `result_rank`.
  bool asks_for(const char* twin) const {
    const auto& name = *static_cast<const XLA_FFI_ByteSpan*>(raw.attrs.attrs[0]);
    return strlen(twin) == name.len && !memcmp(twin, name.ptr, name.len);
  }
  // How many axes vmap has put in front.
  int depth() const {
    const auto& result_rank = *static_cast<const XLA_FFI_Scalar*>(raw.attrs.attrs[1]);
    return out(0).rank - *static_cast<const int32_t*>(result_rank.value);
  }

  Error error(XLA_FFI_Error_Code code, const char* message) const {
    XLA_ARGUMENTS(Error_Create, message, code);
    return raw.api->XLA_FFI_Error_Create(&arguments);
  }
  Error stream(void*& found) const {
    XLA_ARGUMENTS(Stream_Get, raw.ctx);
    const Error failure = raw.api->XLA_FFI_Stream_Get(&arguments);
    found = arguments.stream;
    return failure;
  }
  // Of XLA's pool, or 0 if it has none.
  int threads() const {
    int64_t count = 0;
    XLA_ARGUMENTS(ThreadPool_NumThreads, raw.ctx, &count);
    return succeeded(raw.api->XLA_FFI_ThreadPool_NumThreads(&arguments)) ? count : 0;
  }
  void schedule(XLA_FFI_Task* task, void* data) const {
    XLA_ARGUMENTS(ThreadPool_Schedule, raw.ctx, task, data);
    if (!succeeded(raw.api->XLA_FFI_ThreadPool_Schedule(&arguments))) {
      task(data);
    }
  }

 private:
  const XLA_FFI_CallFrame& raw;
  bool succeeded(Error failure) const {
    XLA_ARGUMENTS(Error_Destroy, failure);
    if (failure) raw.api->XLA_FFI_Error_Destroy(&arguments);
    return !failure;
  }
};

static Error run_twin(const Frame& frame);

EXPORTED Error JaxffsTwin(XLA_FFI_CallFrame* raw) {
  // XLA first asks which version of its interface this is, and refuses one that it
  // cannot serve.
  XLA_FFI_Extension_Base* extension = raw->extension_start;
  const bool asks_version = extension && extension->type == XLA_FFI_Extension_Metadata;
  if (!asks_version) return run_twin(Frame(*raw));
  auto& about = *reinterpret_cast<XLA_FFI_Metadata_Extension*>(extension)->metadata;
  about.api_version = {XLA_FFI_Api_Version_STRUCT_SIZE, nullptr, XLA_FFI_API_MAJOR,
                       XLA_FFI_API_MINOR};
  about.traits = 0;
  about.state_type_id = XLA_FFI_UNKNOWN_TYPE_ID;
  return nullptr;
}
