// Exposes plain C++ functions to Python. Arrays arrive through the buffer protocol, so NumPy's headers are not
// needed, and the GIL is released while a function runs. Callers allocate the outputs and check the lengths.
#pragma once

#include <Python.h>

#include <cstdint>
#include <new>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

namespace winstat {

using Index = std::int64_t;

// A C-contiguous buffer. None arrives as a span with no data.
template <class T>
struct Span {
    T* data = nullptr;
    Index size = 0;

    T& operator[](Index i) const { return data[i]; }
    T* begin() const { return data; }
    T* end() const { return data + size; }
    explicit operator bool() const { return data != nullptr; }
};

namespace binding {

// Holds the buffers of one call's arguments until it returns.
class Arguments {
  public:
    explicit Arguments(PyObject* const* objects) : next_(objects) {}
    Arguments(const Arguments&) = delete;
    ~Arguments() {
        for (Py_buffer& view : views_) PyBuffer_Release(&view);
    }

    template <class T>
    T next() {
        T value{};
        if (!PyErr_Occurred()) read(*next_++, value);
        return value;
    }

  private:
    void read(PyObject* object, Index& value) { value = PyLong_AsLongLong(object); }
    void read(PyObject* object, double& value) { value = PyFloat_AsDouble(object); }
    void read(PyObject* object, bool& value) { value = PyObject_IsTrue(object) > 0; }

    template <class T>
    void read(PyObject* object, Span<T>& span) {
        if (object == Py_None) return;
        Py_buffer& view = views_.emplace_back();
        if (PyObject_GetBuffer(object, &view, PyBUF_C_CONTIGUOUS | (std::is_const_v<T> ? 0 : PyBUF_WRITABLE))) return;
        constexpr Index width = sizeof(T);
        if (width > 1 && view.itemsize != width) PyErr_SetString(PyExc_TypeError, "array of the wrong item size");
        span = {static_cast<T*>(view.buf), view.len / width};
    }

    template <class T>
    void read(PyObject* list, std::vector<T>& values) {
        const Py_ssize_t count = PyList_Size(list);
        for (Py_ssize_t i = 0; i < count && !PyErr_Occurred(); ++i) read(PyList_GetItem(list, i), values.emplace_back());
    }

    PyObject* const* next_;
    std::vector<Py_buffer> views_;
};

struct WithoutGil {
    PyThreadState* saved = PyEval_SaveThread();
    ~WithoutGil() { PyEval_RestoreThread(saved); }
};

template <class Result, class... Parameters>
PyObject* invoke(Result (*function)(Parameters...), PyObject* const* objects, Py_ssize_t count) {
    if (count != sizeof...(Parameters)) return PyErr_Format(PyExc_TypeError, "wrong number of arguments");
    try {
        Arguments arguments(objects);
        std::tuple<std::decay_t<Parameters>...> values{arguments.next<std::decay_t<Parameters>>()...};
        if (PyErr_Occurred()) return nullptr;
        const auto run = [&] {
            WithoutGil released;
            return std::apply(function, values);
        };
        if constexpr (std::is_void_v<Result>) {
            run();
            return Py_BuildValue("");
        } else {
            return PyLong_FromLongLong(run());
        }
    } catch (const std::bad_alloc&) {
        return PyErr_NoMemory();
    }
}

template <auto function>
PyObject* entry(PyObject*, PyObject* const* objects, Py_ssize_t count) {
    return invoke(function, objects, count);
}

// No module has state of its own, so free-threaded Python need not turn the GIL back on for it.
inline PyObject* create(PyModuleDef& definition) {
    PyObject* module = PyModule_Create(&definition);
#ifdef Py_GIL_DISABLED
    if (module) PyUnstable_Module_SetGIL(module, Py_MOD_GIL_NOT_USED);
#endif
    return module;
}

}  // namespace binding

// Parameters may be Index, double, bool, Span<T>, or a std::vector of those (a list). The result is void or Index.
template <auto function>
PyMethodDef exported(const char* name) {
    return {name, reinterpret_cast<PyCFunction>(reinterpret_cast<void*>(binding::entry<function>)), METH_FASTCALL, nullptr};
}

}  // namespace winstat

#define WINSTAT_EXPORT(function) winstat::exported<winstat::function>(#function)

#define WINSTAT_MODULE(name, ...)                                                    \
    PyMODINIT_FUNC PyInit_##name() {                                                 \
        static PyMethodDef methods[] = {__VA_ARGS__, {}};                            \
        static PyModuleDef module = {PyModuleDef_HEAD_INIT, #name, nullptr, 0, methods}; \
        return winstat::binding::create(module);                                     \
    }
