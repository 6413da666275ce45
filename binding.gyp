# The release build. CMakeLists.txt is the developer's build of the same sources.
{
  "variables": {
    # Set by scripts/prebuilds.js.
    "prebuild%": 0
  },
  "targets": [
    {
      "target_name": "videobuf",
      "conditions": [
        ["OS=='linux'", {
          "sources": [
            "native/UnifiedSource.cc",
            "native/jpeg/UnifiedSource.cc",
            "native/jpeg/avx2.cc",
            "native/jpeg/neon.cc",
            "native/pixels/avx2.cc",
            "native/pixels/convert-rows.cc",
            "native/pixels/neon.cc",
            "native/pixels/render.cc",
            "native/pixels/resampler.cc",
            "native/pixels/scalar.cc",
            "native/pixels/source-rows.cc"
          ],
          "include_dirs": ["native", "<!(node -p \"require('node-addon-api').include_dir\")"],
          "defines": [
            "NAPI_VERSION=8",
            "_FILE_OFFSET_BITS=64",
            "NAPI_CPP_EXCEPTIONS",
            "NODE_ADDON_API_CPP_EXCEPTIONS_ALL",
            "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"
          ],
          "cflags!": ["-fno-exceptions"],
          # Without RTTI, std::make_shared needs a newer libstdc++ than Node does.
          "cflags_cc!": ["-fno-exceptions", "-fno-rtti"],
          "cflags_cc": ["-std=c++17", "-fvisibility=hidden", "-Wall", "-Wextra", "-Wno-psabi"],
          # Retired address ranges belong to the process, so the addon outlives any one worker.
          "ldflags": ["-Wl,-z,nodelete"],
          "conditions": [
            ["prebuild==1", { "sources": ["native/old-systems.cc"], "defines": ["VIDEOBUF_PREBUILD"] }]
          ]
        }, {
          "type": "none"
        }]
      ]
    }
  ]
}
