#ifndef __APPLE__
#define _POSIX_C_SOURCE 200809L // NOLINT: the name is POSIX's.
#endif

#include "threads/system.h"

#include <math.h>
#include <time.h>

#ifdef _WIN32
#define WIN32_LEAN_AND_MEAN
#include <windows.h>
#endif

static double now(void) {
#ifdef _WIN32
    LARGE_INTEGER ticks, rate;
    QueryPerformanceCounter(&ticks);
    QueryPerformanceFrequency(&rate);
    return (double)ticks.QuadPart / (double)rate.QuadPart;
#else
    struct timespec time = {0};
    (void)clock_gettime(CLOCK_MONOTONIC, &time);
    return (double)time.tv_sec + 1e-9 * (double)time.tv_nsec;
#endif
}

double mr_deadline(double seconds) {
    return seconds < 0 ? INFINITY : seconds > 0 ? now() + seconds : -INFINITY;
}

bool mr_is_past(double deadline) {
    return isinf(deadline) ? deadline < 0 : now() >= deadline;
}

#if defined(MESHREEL_NO_THREADS)

bool mr_thread_start(mr_thread *thread, void (*run)(void *), void *argument) {
    *thread = (mr_thread){0, run, argument};
    return false;
}

void mr_thread_join(mr_thread *thread) {
    (void)thread;
}

bool mr_monitor_init(mr_monitor *monitor) {
    *monitor = 0;
    return true;
}

void mr_monitor_destroy(mr_monitor *monitor) {
    (void)monitor;
}

void mr_enter(mr_monitor *monitor) {
    (void)monitor;
}

void mr_leave(mr_monitor *monitor) {
    (void)monitor;
}

void mr_notify(mr_monitor *monitor) {
    (void)monitor;
}

void mr_wait(mr_monitor *monitor) {
    (void)monitor;
}

void mr_wait_until(mr_monitor *monitor, double deadline) {
    (void)monitor;
    (void)deadline;
}

#else

/* A long wait is made of short ones, which any system's units can hold. */
static double next_wait(double deadline) {
    return fmin(fmax(deadline - now(), 0), 1);
}

#ifdef _WIN32

_Static_assert(sizeof(SRWLOCK) == sizeof(void *) && sizeof(CONDITION_VARIABLE) == sizeof(void *),
               "a monitor is two pointers");

static DWORD WINAPI run_thread(void *thread) {
    ((mr_thread *)thread)->run(((mr_thread *)thread)->argument);
    return 0;
}

bool mr_thread_start(mr_thread *thread, void (*run)(void *), void *argument) {
    *thread = (mr_thread){.run = run, .argument = argument};
    thread->handle = CreateThread(NULL, 0, run_thread, thread, 0, NULL);
    return thread->handle != NULL;
}

void mr_thread_join(mr_thread *thread) {
    WaitForSingleObject(thread->handle, INFINITE);
    CloseHandle(thread->handle);
}

bool mr_monitor_init(mr_monitor *monitor) {
    InitializeSRWLock((SRWLOCK *)&monitor->lock);
    InitializeConditionVariable((CONDITION_VARIABLE *)&monitor->changed);
    return true;
}

void mr_monitor_destroy(mr_monitor *monitor) {
    (void)monitor;
}

void mr_enter(mr_monitor *monitor) {
    AcquireSRWLockExclusive((SRWLOCK *)&monitor->lock);
}

void mr_leave(mr_monitor *monitor) {
    ReleaseSRWLockExclusive((SRWLOCK *)&monitor->lock);
}

void mr_notify(mr_monitor *monitor) {
    WakeAllConditionVariable((CONDITION_VARIABLE *)&monitor->changed);
}

void mr_wait(mr_monitor *monitor) {
    mr_wait_until(monitor, INFINITY);
}

void mr_wait_until(mr_monitor *monitor, double deadline) {
    SleepConditionVariableSRW((CONDITION_VARIABLE *)&monitor->changed, (SRWLOCK *)&monitor->lock,
                              (DWORD)ceil(1000 * next_wait(deadline)), 0);
}

#else

static void *run_thread(void *thread) {
    ((mr_thread *)thread)->run(((mr_thread *)thread)->argument);
    return NULL;
}

bool mr_thread_start(mr_thread *thread, void (*run)(void *), void *argument) {
    *thread = (mr_thread){.run = run, .argument = argument};
    return pthread_create(&thread->handle, NULL, run_thread, thread) == 0;
}

void mr_thread_join(mr_thread *thread) {
    pthread_join(thread->handle, NULL);
}

bool mr_monitor_init(mr_monitor *monitor) {
    if (pthread_mutex_init(&monitor->lock, NULL) != 0)
        return false;
    if (pthread_cond_init(&monitor->changed, NULL) == 0)
        return true;
    pthread_mutex_destroy(&monitor->lock);
    return false;
}

void mr_monitor_destroy(mr_monitor *monitor) {
    pthread_cond_destroy(&monitor->changed);
    pthread_mutex_destroy(&monitor->lock);
}

void mr_enter(mr_monitor *monitor) {
    pthread_mutex_lock(&monitor->lock);
}

void mr_leave(mr_monitor *monitor) {
    pthread_mutex_unlock(&monitor->lock);
}

void mr_notify(mr_monitor *monitor) {
    pthread_cond_broadcast(&monitor->changed);
}

void mr_wait(mr_monitor *monitor) {
    pthread_cond_wait(&monitor->changed, &monitor->lock);
}

/* macOS can wait only by the calendar's clock. */
void mr_wait_until(mr_monitor *monitor, double deadline) {
    struct timespec end = {0};
    (void)clock_gettime(CLOCK_REALTIME, &end);
    long nanoseconds = end.tv_nsec + (long)(1e9 * next_wait(deadline));
    end.tv_sec += nanoseconds / 1000000000;
    end.tv_nsec = nanoseconds % 1000000000;
    pthread_cond_timedwait(&monitor->changed, &monitor->lock, &end);
}

#endif
#endif
