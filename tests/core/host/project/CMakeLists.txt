# An engine's project in C++, which finds the installed library.
cmake_minimum_required(VERSION 3.21)
project(engine LANGUAGES CXX)
find_package(meshreel 2 REQUIRED)
add_executable(engine engine.cpp)
set_target_properties(engine PROPERTIES CXX_STANDARD 11 CXX_EXTENSIONS OFF)
target_compile_options(engine PRIVATE -Wall -Wextra -Wpedantic -Werror)
target_link_libraries(engine PRIVATE meshreel::meshreel)
