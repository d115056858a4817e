// A cyclic PLC made of pyplcopen's Structured Text VM and libmodbus: st-vm PROGRAM.st
//
// Serves OpenPLC's map: %QXa.b is coil 8a+b, %QWn holding n, %MWn holding 1024+n. It scans after
// each request and when idle, so its timers count scans rather than real time. Prints
// `listening PORT` when ready and exits when standard input closes. Exit code 2 means that the
// program does not compile, and 1 that it faulted.

#include <modbus.h>
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <poll.h>
#include <unistd.h>

#include <cstring>
#include <fstream>
#include <functional>
#include <iostream>
#include <regex>
#include <sstream>

#include "st/st.h"

namespace st = plcopen::core::st;

namespace {

constexpr int kWords = 1024;  // of %QW, and again of %MW
constexpr int kCoilBytes = 1024;
constexpr int kPeriodMs = 10;
constexpr std::int64_t kInstructionsPerScan = 100'000'000;

[[noreturn]] void fail(int code, const std::string &message) {
    std::cerr << "st-vm: " << message << '\n';
    std::exit(code);
}

// The VM splits a file into its units and declarations by searching the text, comments included.
std::string blank_comments(std::string text) {
    for (auto at = text.find("(*"); at != text.npos; at = text.find("(*", at)) {
        const auto end = text.find("*)", at + 2);
        if (end == text.npos) break;
        for (; at < end + 2; ++at) text[at] = text[at] == '\n' ? '\n' : ' ';
    }
    return text;
}

// The VM takes a word's index for a byte offset and lays %QW over %QX, while OpenPLC counts words
// and keeps the two apart. It also refuses a standard CONFIGURATION. Line numbers are kept.
std::string adapt(std::istream &file) {
    std::istringstream lines(blank_comments({std::istreambuf_iterator<char>(file), {}}));
    const std::regex word(R"(%([QM])W(\d+))", std::regex::icase);
    const std::regex configuration(R"(^\s*(END_)?CONFIGURATION\b)", std::regex::icase);
    std::string source;
    bool skipping = false;
    for (std::string line; std::getline(lines, line); source += '\n') {
        std::smatch match;
        if (std::regex_search(line, match, configuration)) {
            skipping = !match[1].matched;
        } else if (!skipping) {
            for (; std::regex_search(line, match, word); line = match.suffix()) {
                const int index = std::stoi(match[2]);
                if (index >= kWords) fail(2, match.str() + " is outside the Modbus map");
                source += match.prefix().str() + '%' + match.str(1) + 'W' +
                          std::to_string(kCoilBytes + 2 * index);
            }
            source += line;
        }
    }
    return source;
}

st::Program compile(const std::string &path) {
    std::ifstream file(path);
    if (!file) fail(2, "cannot read " + path);
    // The default sizes suit a microcontroller.
    st::CompileOptions options;
    options.max_code_bytes = 1 << 24;
    options.max_vars_bytes = 1 << 20;
    options.max_parameters_per_pou = 4096;
    st::CompileResult result = st::compile(adapt(file), options);
    for (const st::Diagnostic &d : result.diagnostics) {
        std::cerr << path << ':' << d.line << ": " << d.message << '\n';
    }
    if (!result.ok) fail(2, path + " does not compile");
    if (result.program.programs.size() > 1) fail(2, path + " has more than one PROGRAM");
    return result.program.programs.empty() ? result.program : result.program.programs[0];
}

// A located variable, and its place in libmodbus's tables.
struct Wire {
    void *variable;
    void *place;
    std::size_t size;
};

std::vector<Wire> wire(const st::Program &program, unsigned char *memory, modbus_mapping_t &map) {
    std::vector<Wire> wires;
    for (const st::LocatedVarInfo &var : program.process_image.variables) {
        const bool output = var.area == st::ProcessArea::output;
        void *place = nullptr;
        if (output && var.bit_address && var.byte_offset < kCoilBytes) {
            place = &map.tab_bits[8 * var.byte_offset + var.bit];
        } else if (var.area != st::ProcessArea::input && var.byte_width == 2) {
            place = &map.tab_registers[(var.byte_offset - kCoilBytes) / 2 + (output ? 0 : kWords)];
        } else {
            fail(2, var.name + " is not at %QX, %QW or %MW");
        }
        wires.push_back({memory + var.var_offset, place, var.byte_width});
    }
    return wires;
}

// Serves one client at a time; a new one replaces the old.
void serve(modbus_mapping_t &map, const std::function<void()> &scan) {
    modbus_t *modbus = modbus_new_tcp("127.0.0.1", 0);
    const int listener = modbus_tcp_listen(modbus, 8);
    sockaddr_in address{};
    socklen_t size = sizeof address;
    if (getsockname(listener, reinterpret_cast<sockaddr *>(&address), &size) != 0) {
        fail(1, "cannot listen");
    }
    std::cout << "listening " << ntohs(address.sin_port) << std::endl;

    pollfd watched[] = {{STDIN_FILENO, POLLIN, 0}, {listener, POLLIN, 0}, {-1, POLLIN, 0}};
    auto &[input, door, client] = watched;
    std::uint8_t request[MODBUS_TCP_MAX_ADU_LENGTH];
    while (true) {
        scan();
        if (poll(watched, 3, kPeriodMs) <= 0) continue;
        if (input.revents && read(input.fd, request, sizeof request) <= 0) return;
        if (client.revents) {
            const int length = modbus_receive(modbus, request);
            if (length < 0 || modbus_reply(modbus, request, length, &map) < 0) {
                close(client.fd);
                client.fd = -1;
            }
        } else if (door.revents) {
            if (client.fd >= 0) close(client.fd);
            client.fd = accept(listener, nullptr, nullptr);
            const int on = 1;
            setsockopt(client.fd, IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
            modbus_set_socket(modbus, client.fd);
        }
    }
}

}  // namespace

int main(int argc, char **argv) {
    if (argc != 2) fail(2, "usage: st-vm PROGRAM.st");
    const st::Program program = compile(argv[1]);
    std::vector<std::uint64_t> aligned(program.required_bytes() / 8 + 1);
    auto *memory = reinterpret_cast<unsigned char *>(aligned.data());
    st::Instance instance;
    const auto loaded = instance.load(program, memory, 8 * aligned.size(), kPeriodMs * 1'000'000);
    if (loaded != plcopen::core::rt::ErrorCode::ok) fail(2, "the VM cannot load the program");

    modbus_mapping_t *map = modbus_mapping_new(8 * kCoilBytes, 0, 2 * kWords, 0);
    const std::vector<Wire> wires = wire(program, memory, *map);
    const auto publish = [&] {
        for (const Wire &w : wires) std::memcpy(w.place, w.variable, w.size);
    };
    publish();
    serve(*map, [&] {
        for (const Wire &w : wires) std::memcpy(w.variable, w.place, w.size);
        const st::ScanError error = instance.scan(kInstructionsPerScan);
        if (error != st::ScanError::ok) fail(1, st::to_string(error));
        publish();
    });
}
