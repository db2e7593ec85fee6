// Registers the routines of the Rust library, which also keeps the linker from dropping it.
void R_init_epilatent_extendr(void *dll);
// Keeps Rust from printing a panic, which the boundary turns into an R error.
void register_extendr_panic_hook(void);

void R_init_epilatent(void *dll) {
    register_extendr_panic_hook();
    R_init_epilatent_extendr(dll);
}
