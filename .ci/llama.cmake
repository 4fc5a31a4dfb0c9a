# The tests need llama.cpp's library alone, and their model is tiny, so the build can be quick.
set(LLAMA_BUILD_COMMON OFF)
set(LLAVA_BUILD OFF)
set(CMAKE_CXX_FLAGS_RELEASE "-O0 -DNDEBUG")
