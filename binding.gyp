{
  "targets": [
    {
      "target_name": "videobuf",
      "conditions": [
        ["OS=='linux'", {
          "sources": ["<!@(find native -name '*.cc')"],
          "include_dirs": ["native", "<!(node -p \"require('node-addon-api').include_dir\")"],
          "defines": [
            "NAPI_VERSION=8",
            "_FILE_OFFSET_BITS=64",
            "NAPI_CPP_EXCEPTIONS",
            "NODE_ADDON_API_CPP_EXCEPTIONS_ALL",
            "NODE_API_SWALLOW_UNTHROWABLE_EXCEPTIONS"
          ],
          "cflags!": ["-fno-exceptions"],
          "cflags_cc!": ["-fno-exceptions"],
          "cflags_cc": ["-std=c++17", "-fvisibility=hidden", "-Wall", "-Wextra"],
          # Retired address ranges belong to the process, so the addon outlives any one worker.
          "ldflags": ["-Wl,-z,nodelete"]
        }, {
          "type": "none"
        }]
      ]
    }
  ]
}
