cmake_minimum_required(VERSION 3.13)
project(user C CXX)

find_package(PkgConfig REQUIRED)
pkg_check_modules(STILE REQUIRED IMPORTED_TARGET stile)
pkg_check_modules(STILE_PTHREAD REQUIRED IMPORTED_TARGET stile-pthread)

add_executable(native-c native.c)
add_executable(native-cxx native.cc)
target_link_libraries(native-c PkgConfig::STILE)
target_link_libraries(native-cxx PkgConfig::STILE)

add_executable(posix-c posix.c)
add_executable(posix-cxx posix.cc)
target_link_libraries(posix-c PkgConfig::STILE_PTHREAD)
target_link_libraries(posix-cxx PkgConfig::STILE_PTHREAD)
