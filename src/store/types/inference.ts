/**
 * A parameter of type `Accepted`, whose argument's own type is noted in `Given` for the result to depend on.
 * `Given extends Accepted` would do that too, but would let a misspelt field through.
 */
export type Noting<Given, Accepted> = [Given] extends [unknown]
  ? Opaque<Given, Accepted>
  : Given & Opaque<Given, Accepted>

/**
 * `Type`, out of sight until `Parameter` is inferred. Unlike `NoInfer` it leaves no trace in messages, and spares
 * the compiler a costly search through Kysely's builders.
 */
export type Opaque<Parameter, Type> = [Type][[keyof Parameter] extends [unknown] ? 0 : never]

/**
 * `Type` while `T` is a type parameter, and `never` once it is known. It lets generic code pass on what the
 * compiler can only prove right table by table.
 */
export type WhileGeneric<T, Type> = { generic: Type }[[T] extends [never] ? 'generic' : never]

/** One plain object type. The conditional keeps this name, which users cannot import, out of their declarations. */
export type Flat<Type> = [Type] extends [unknown] ? { [Name in keyof Type]: Type[Name] } : never

export type Awaitable<Type> = Type | PromiseLike<Type>

/** `Base` with `Added`, whose members replace those of the same name. */
export type Extended<Base, Added> = [keyof Base & keyof Added] extends [never]
  ? Base & Added
  : Omit<Base, keyof Added> & Added
