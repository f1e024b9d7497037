/**
 * A parameter of type `Accepted`, whose argument's own type is noted in `Given` for the result to depend on.
 * `Given extends Accepted` would do that too, but would let a misspelt field through.
 */
export type Noting<Given, Accepted> = [Given] extends [unknown] ? Accepted : Given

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
