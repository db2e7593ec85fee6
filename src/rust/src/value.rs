//! R's plain data as Rust values that other threads may own.

use engine::{Error, Result};
use extendr_api::GetSexp;
use extendr_api::prelude::{List, Robj};
use extendr_ffi::{
    INTEGER, LOGICAL, R_CHAR, R_NamesSymbol, R_xlen_t, REAL, Rf_getAttrib, Rf_xlength, SEXP, SEXPTYPE,
    STRING_ELT, TYPEOF, VECTOR_ELT,
};
use ndarray::Array2;
use std::ffi::CStr;
use std::slice::from_raw_parts;

pub enum Value {
    Null,
    Flags(Vec<bool>),
    Integers(Vec<i32>),
    Numbers(Vec<f64>),
    Text(String),
    List(Vec<(String, Value)>),
}

fn malformed(what: &str) -> Error {
    Error::Invalid(format!("the engine was given a malformed model ({what})"))
}

/// # Safety
/// `texts` must be a protected character vector with such an `index`, and this must be R's thread.
unsafe fn text(texts: SEXP, index: R_xlen_t) -> String {
    // SAFETY: R ends each text with a zero.
    unsafe { CStr::from_ptr(R_CHAR(STRING_ELT(texts, index))) }.to_string_lossy().into_owned()
}

/// Builds a named list from values that convert to [`Value`].
macro_rules! record {
    ($($name:ident = $value:expr),* $(,)?) => {
        $crate::value::Value::List(vec![$((stringify!($name).to_owned(), $crate::value::Value::from($value))),*])
    };
}
pub(crate) use record;

macro_rules! conversions {
    ($($x:ident: $from:ty => $value:expr,)*) => {$(
        impl From<$from> for Value {
            fn from($x: $from) -> Self {
                $value
            }
        }
    )*};
}

conversions! {
    x: bool => Self::Flags(vec![x]),
    x: f64 => Self::Numbers(vec![x]),
    x: usize => Self::Integers(vec![x as i32]),
    x: &str => Self::Text(x.to_owned()),
    x: Vec<bool> => Self::Flags(x),
    x: Vec<f64> => Self::Numbers(x),
    x: Vec<usize> => Self::Integers(x.into_iter().map(|x| x as i32).collect()),
    x: Vec<u8> => Self::Integers(x.into_iter().map(i32::from).collect()),
    x: Vec<Value> => Self::List(x.into_iter().map(|value| (String::new(), value)).collect()),
    x: Array2<f64> => Self::Numbers(x.t().iter().copied().collect()),
}

impl Value {
    pub fn from_r(object: &Robj) -> Result<Self> {
        // SAFETY: an `Robj` protects its object, and is only had on R's thread.
        unsafe { Self::copy_of(object.get()) }
    }

    /// An `Robj` for each entry would take far longer than the copy, since it is entered in a table of protected ones.
    ///
    /// # Safety
    /// The `object` must be protected, which protects its entries too, and this must be R's thread.
    unsafe fn copy_of(object: SEXP) -> Result<Self> {
        // SAFETY: each accessor is used on its own type, within the length. An empty vector's pointer is not read.
        unsafe {
            let length = Rf_xlength(object);
            let whole =
                |start: *mut i32| if length > 0 { from_raw_parts(start, length as usize) } else { &[] };
            Ok(match TYPEOF(object) {
                SEXPTYPE::NILSXP => Self::Null,
                SEXPTYPE::REALSXP if length == 0 => Self::Numbers(Vec::new()),
                SEXPTYPE::REALSXP => Self::Numbers(from_raw_parts(REAL(object), length as usize).to_vec()),
                SEXPTYPE::INTSXP => Self::Integers(whole(INTEGER(object)).to_vec()),
                SEXPTYPE::LGLSXP => {
                    Self::Flags(whole(LOGICAL(object)).iter().map(|&flag| flag > 0).collect())
                }
                SEXPTYPE::STRSXP if length == 1 => Self::Text(text(object, 0)),
                SEXPTYPE::VECSXP => {
                    let names = Rf_getAttrib(object, R_NamesSymbol);
                    let name =
                        |index| if Rf_xlength(names) == length { text(names, index) } else { String::new() };
                    let entry = |index| Ok((name(index), Self::copy_of(VECTOR_ELT(object, index))?));
                    Self::List((0..length).map(entry).collect::<Result<_>>()?)
                }
                _ => return Err(malformed("a value of unknown type")),
            })
        }
    }

    pub fn into_r(self) -> Robj {
        match self {
            Self::Null => ().into(),
            Self::Flags(flags) => flags.into(),
            Self::Integers(integers) => integers.into(),
            Self::Numbers(numbers) => numbers.into(),
            Self::Text(text) => text.into(),
            Self::List(entries) => List::from_pairs(
                entries.into_iter().map(|(name, value)| (name, value.into_r())).collect::<Vec<_>>(),
            )
            .into(),
        }
    }

    /// Moves an entry out of a list, if it is there and not `NULL`.
    pub fn optional(&mut self, name: &str) -> Option<Self> {
        let Self::List(entries) = self else { return None };
        let (_, value) = entries.iter_mut().find(|(key, _)| key == name)?;
        Some(std::mem::replace(value, Self::Null)).filter(|value| !matches!(value, Self::Null))
    }

    /// Moves an entry out of a list, as a `T`.
    pub fn take<T: FromValue>(&mut self, name: &str) -> Result<T> {
        T::from_value(self.optional(name).unwrap_or(Self::Null)).ok_or_else(|| malformed(name))
    }

    /// The columns of a matrix entry with this many `rows`.
    pub fn columns(&mut self, name: &str, rows: usize) -> Result<Vec<Vec<f64>>> {
        let numbers: Vec<f64> = self.take(name)?;
        Ok(if rows == 0 { vec![Vec::new()] } else { numbers.chunks(rows).map(<[f64]>::to_vec).collect() })
    }

    /// A matrix entry with this many `rows`, transposed, which is how R's memory reads in Rust.
    pub fn transposed(&mut self, name: &str, rows: usize) -> Result<Array2<f64>> {
        let numbers: Vec<f64> = self.take(name)?;
        Array2::from_shape_vec((numbers.len().checked_div(rows).unwrap_or(0), rows), numbers)
            .map_err(|_| malformed(name))
    }

    /// An entry of R's indices, counted from 0.
    pub fn indices<T: Index>(&mut self, name: &str) -> Result<Vec<T>> {
        let indices: Vec<u32> = self.take(name)?;
        if indices.contains(&0) {
            return Err(malformed(name));
        }
        Ok(indices.into_iter().map(|index| T::new(index - 1)).collect())
    }

    /// An entry of one index or none.
    pub fn optional_index(&mut self, name: &str) -> Result<Option<usize>> {
        Ok(self.indices(name)?.first().copied())
    }

    /// Indices where 0 stands for none.
    pub fn optional_indices(&mut self, name: &str) -> Result<Vec<Option<usize>>> {
        Ok(self.take::<Vec<u32>>(name)?.into_iter().map(|index| (index as usize).checked_sub(1)).collect())
    }

    /// The option that a text entry names.
    pub fn choice<T: Copy>(&mut self, name: &str, options: &[(&str, T)]) -> Result<T> {
        choose(&self.take::<String>(name)?, options)
    }
}

pub fn choose<T: Copy>(text: &str, options: &[(&str, T)]) -> Result<T> {
    options.iter().find(|(key, _)| *key == text).map(|&(_, option)| option).ok_or_else(|| malformed(text))
}

/// A type that the engine counts in. Large data have long lists of these, which are converted in place.
pub trait Index {
    fn new(index: u32) -> Self;
}

impl Index for u32 {
    fn new(index: u32) -> Self {
        index
    }
}

impl Index for usize {
    fn new(index: u32) -> Self {
        index as usize
    }
}

pub trait FromValue: Sized {
    fn from_value(value: Value) -> Option<Self>;
}

macro_rules! readers {
    ($($to:ty: $value:ident => $body:expr,)*) => {$(
        impl FromValue for $to {
            fn from_value($value: Value) -> Option<Self> {
                $body
            }
        }
    )*};
}

readers! {
    Value: value => Some(value).filter(|value| !matches!(value, Value::Null)),
    String: value => if let Value::Text(text) = value { Some(text) } else { None },
    Vec<bool>: value => match value {
        Value::Null => Some(Vec::new()),
        Value::Flags(flags) => Some(flags),
        _ => None,
    },
    Vec<f64>: value => match value {
        Value::Null => Some(Vec::new()),
        Value::Numbers(numbers) => Some(numbers),
        Value::Integers(integers) => Some(integers.into_iter().map(f64::from).collect()),
        _ => None,
    },
    Vec<u32>: value => match value {
        Value::Integers(integers) => {
            let none_negative = integers.iter().fold(0, |bits, x| bits | x) >= 0;
            none_negative.then(|| integers.into_iter().map(|x| x as u32).collect())
        }
        other => Vec::<f64>::from_value(other)?.into_iter().map(|x| (x >= 0.0).then_some(x as u32)).collect(),
    },
    Vec<u8>: value => Vec::<u32>::from_value(value)?.into_iter().map(|x| u8::try_from(x).ok()).collect(),
    Vec<Value>: value => match value {
        Value::Null => Some(Vec::new()),
        Value::List(entries) => Some(entries.into_iter().map(|(_, value)| value).collect()),
        _ => None,
    },
    Vec<Vec<u32>>: value => Vec::<Value>::from_value(value)?.into_iter().map(FromValue::from_value).collect(),
    Vec<Vec<bool>>: value => Vec::<Value>::from_value(value)?.into_iter().map(FromValue::from_value).collect(),
    bool: value => Vec::<bool>::from_value(value)?.first().copied(),
    f64: value => Vec::<f64>::from_value(value)?.first().copied(),
    Option<f64>: value => Some(Vec::<f64>::from_value(value)?.first().copied()),
    usize: value => Vec::<u32>::from_value(value)?.first().map(|&x| x as usize),
}
