/**
 * A parameter of type `Accepted`, which also infers the argument's exact type as `Given`, for the result type to use.
 * `Given extends Accepted` would do that too, but would let a misspelt field through.
 */
export type Noting<Given, Accepted> = [Given] extends [unknown]
  ? Opaque<Given, Accepted>
  : Given & Opaque<Given, Accepted>

/**
 * `Type`, excluded from inference: it resolves only once `Parameter` is known. Unlike `NoInfer` it does not appear
 * in error messages, and it saves the compiler a slow search through Kysely's builder types.
 */
export type Opaque<Parameter, Type> = [Type][[keyof Parameter] extends [unknown] ? 0 : never]

/**
 * `Type` while `T` is a type parameter, and `never` once it is known. It lets generic code pass a value that is
 * valid for every table, which the compiler can prove only for a concrete one.
 */
export type WhileGeneric<T, Type> = { generic: Type }[[T] extends [never] ? 'generic' : never]

/** Flattens `Type` to one object type. The conditional keeps this unexported name out of users' `.d.ts` files. */
export type Flat<Type> = [Type] extends [unknown] ? { [Name in keyof Type]: Type[Name] } : never

export type Awaitable<Type> = Type | PromiseLike<Type>

/** `Base` with `Added`, whose members replace those of the same name. */
export type Extended<Base, Added> = [keyof Base & keyof Added] extends [never]
  ? Base & Added
  : Omit<Base, keyof Added> & Added
