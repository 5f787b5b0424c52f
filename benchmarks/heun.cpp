// The paper's scheme in plain C++, for simulator_peers.py. Prints CPU seconds and a histogram.
#include <cmath>
#include <cstdio>
#include <cstdlib>
#include <ctime>
#include <random>

static double slope(double x) {
    const double pi = 3.141592653589793;
    return RATCHET ? pi / 2 * std::cos(pi / 2 * x) + pi * std::cos(pi * x) : x * x * x;
}

int main(int, char** argv) {
    const auto number = [&](int k) { return std::atof(argv[k]); };
    const long steps = std::atol(argv[1]);
    const double dt = number(2), mu = number(3), sigma = number(4), drift = number(5);
    const double y1 = number(6), y2 = number(7), t1 = number(8);
    std::mt19937_64 bits(0);
    std::normal_distribution<double> normal;
    long counts[256] = {};
    double x = 0, v = 0;

    const std::clock_t started = std::clock();
    for (long step = 0; step < steps; ++step) {
        const double first = normal(bits), second = normal(bits), third = normal(bits);
        const double free = x + drift * v + y2 * first + y1 * second + t1 * third;
        v = mu * v + sigma * first;
        const double here = slope(x);
        x = free - 0.5 * dt * (here + slope(free - dt * here));
        if (step % STRIDE == 0) ++counts[static_cast<long>(std::floor(32 * x + 128)) & 255];
    }
    std::printf("%g", static_cast<double>(std::clock() - started) / CLOCKS_PER_SEC);
    for (long count : counts) std::printf(" %ld", count);
}
