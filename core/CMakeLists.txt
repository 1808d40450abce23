# The reader as a library for engines and tools. MeshReel itself is built by tools/build_core.py.
#
#     cmake -S core -B build/cmake && cmake --build build/cmake
#
# In another project: add_subdirectory(core) or find_package(meshreel), and link to meshreel::meshreel.

cmake_minimum_required(VERSION 3.21)
file(STRINGS include/meshreel.h version_line REGEX "define MESHREEL_VERSION")
string(REGEX MATCH "[0-9.]+" version "${version_line}")
project(meshreel VERSION ${version} LANGUAGES C)

option(MESHREEL_THREADS "Use threads" ON)
option(MESHREEL_EXAMPLE "Build the example program" ${PROJECT_IS_TOP_LEVEL})
if(PROJECT_IS_TOP_LEVEL AND NOT CMAKE_BUILD_TYPE AND NOT CMAKE_CONFIGURATION_TYPES)
    set(CMAKE_BUILD_TYPE Release)
endif()

file(GLOB_RECURSE sources RELATIVE ${PROJECT_SOURCE_DIR} CONFIGURE_DEPENDS src/*.c)
# Only Python calls the encoders, the papers' codecs and the bindings.
list(FILTER sources EXCLUDE REGEX "^src/(famc|layers)/|/encoder/|/(binding|corners_encoder)\\.c")
list(FILTER sources EXCLUDE REGEX "/frames/(encoder|guides|tape|training|welding)|/(errors|salvage)")

include(GNUInstallDirs)
add_library(meshreel ${sources})
add_library(meshreel::meshreel ALIAS meshreel)
target_include_directories(meshreel PRIVATE src PUBLIC
    $<BUILD_INTERFACE:${PROJECT_SOURCE_DIR}/include> $<INSTALL_INTERFACE:${CMAKE_INSTALL_INCLUDEDIR}>)
set_target_properties(meshreel PROPERTIES
    C_STANDARD 11 C_STANDARD_REQUIRED ON C_VISIBILITY_PRESET hidden POSITION_INDEPENDENT_CODE ON
    PUBLIC_HEADER "include/meshreel.h;include/meshreel_draw.h"
    VERSION ${PROJECT_VERSION} SOVERSION ${PROJECT_VERSION_MAJOR})
if(BUILD_SHARED_LIBS)
    target_compile_definitions(meshreel PRIVATE MESHREEL_SHARED)
endif()

# The format's float32 arithmetic must not be fused or reordered, whatever the parent project sets.
if(CMAKE_C_COMPILER_FRONTEND_VARIANT STREQUAL "MSVC" AND CMAKE_C_COMPILER_ID STREQUAL "Clang")
    target_compile_options(meshreel PRIVATE /fp:precise /clang:-ffp-contract=off)
elseif(MSVC)
    message(FATAL_ERROR "MeshReel's core needs GCC or Clang. In Visual Studio, use -T ClangCL.")
else()
    target_compile_options(meshreel PRIVATE -fno-fast-math -ffp-contract=off -fno-math-errno)
    target_link_libraries(meshreel PRIVATE m)
endif()

if(MESHREEL_THREADS)
    find_package(Threads REQUIRED)
    target_link_libraries(meshreel PRIVATE Threads::Threads)
else()
    target_compile_definitions(meshreel PRIVATE MESHREEL_NO_THREADS)
endif()

include(CMakePackageConfigHelpers)
set(package ${CMAKE_INSTALL_LIBDIR}/cmake/meshreel)
install(TARGETS meshreel EXPORT meshreel)
install(EXPORT meshreel FILE meshreel-targets.cmake NAMESPACE meshreel:: DESTINATION ${package})
file(CONFIGURE OUTPUT meshreel-config.cmake @ONLY CONTENT [[
include(CMakeFindDependencyMacro)
set(meshreel_threads @MESHREEL_THREADS@)
if(meshreel_threads)
    find_dependency(Threads)
endif()
include(${CMAKE_CURRENT_LIST_DIR}/meshreel-targets.cmake)
]])
write_basic_package_version_file(meshreel-config-version.cmake COMPATIBILITY AnyNewerVersion)
install(FILES ${PROJECT_BINARY_DIR}/meshreel-config.cmake
    ${PROJECT_BINARY_DIR}/meshreel-config-version.cmake DESTINATION ${package})

if(MESHREEL_EXAMPLE)
    add_executable(frame_to_obj example/frame_to_obj.c)
    target_link_libraries(frame_to_obj PRIVATE meshreel)
endif()
