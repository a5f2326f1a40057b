//! Stands in for the benchmark off Linux, where an entry's loop has no track to run on.

pub(crate) mod track {
    use crate::driver::Driver;

    pub(crate) struct Anonymous<L>(pub(crate) Driver<'static>, pub(crate) L);

    pub(crate) struct Track<'a>(&'a std::convert::Infallible);

    impl Track<'_> {
        pub(crate) fn run<L>(&self, _: Anonymous<L>) -> std::io::Result<()> {
            match *self.0 {}
        }
    }
}
