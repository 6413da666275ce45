// The JPEG codecs, which are free of Node-API, as one translation unit. The fuzz target has it too.
// The decoder's loops for each instruction set are compiled apart.

#include "jpeg/coded-data.cc"
#include "jpeg/decoder.cc"
#include "jpeg/decoding.cc"
#include "jpeg/editor.cc"
#include "jpeg/entropy-encoder.cc"
#include "jpeg/entropy.cc"
#include "jpeg/headers.cc"
#include "jpeg/huffman.cc"
#include "jpeg/layer.cc"
#include "jpeg/scan.cc"
#include "jpeg/stray-bytes.cc"
#include "jpeg/strip-reader.cc"
#include "jpeg/strip-writer.cc"
#include "jpeg/turbo.cc"
#include "jpeg/workspace.cc"
