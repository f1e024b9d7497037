import type { Extended } from './inference.js'

/** The store's methods that came after the first release. A user's extension may already have such a name. */
type LaterMethod = 'tenant' | 'outside'

/**
 * `Extended`, for a store. A member that replaces a later method also gets a signature that no call can match, and
 * that is assignable to every method. The extended store then still fits `Store`, as it did before that method came.
 */
export type ExtendedStore<Base, Added> = [Replacing<Added>] extends [never]
  ? Extended<Base, Added>
  : Omit<Replaced<Base, Added, Exclude<keyof Base & keyof Added, Replacing<Added>>>, Replacing<Added>> & {
      readonly [Name in Replacing<Added>]: (this: never, none: never) => never
    } & Added

/** A member that may be `null` or `undefined` is left alone, as an intersection would drop those from its type. */
type Replacing<Added, Name = LaterMethod> = Name extends keyof Added
  ? [Added[Name] & (null | undefined)] extends [never]
    ? Name
    : never
  : never

/** Without `Omit`, the `this` type of `transient` takes in the added members. */
type Replaced<Base, Added, Name extends PropertyKey> = [Name] extends [never]
  ? Base & Added
  : Omit<Base, Name> & Added
