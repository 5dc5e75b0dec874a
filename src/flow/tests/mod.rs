mod definition;
mod executor;
mod expressions;
