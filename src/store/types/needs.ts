import type { AppendOnly, Facts, Keyed, SoftDeleted, View } from './facts.js'

// The `this` types of repository methods. Each is `any` if the table allows the call. Otherwise it is a string
// literal that gives the reason, which then appears in the compile error.

export type NeedsKey<DB, T> = Verdict<T, Facts<DB, T> extends Keyed ? 'allowed' : 'keyless'>

export type NeedsTable<DB, T> = Verdict<T, Facts<DB, T> extends View ? 'view' : 'allowed'>

export type NeedsChangeable<DB, T> = Verdict<T, Changeable<Facts<DB, T>, 'allowed'>>

export type NeedsDeletedAt<DB, T> = Verdict<
  T,
  Changeable<Facts<DB, T>, Facts<DB, T> extends SoftDeleted ? 'allowed' : 'permanent'>
>

type Changeable<Table, Then> = [Table] extends [View]
  ? 'view'
  : [Table] extends [AppendOnly]
    ? 'appendOnly'
    : [Table] extends [Keyed]
      ? Then
      : 'keyless'

/**
 * While `T` is generic, the compiler checks `this` against the intersection of all outcomes. `allowed` is `any`
 * because that makes the intersection `any`, so an extension that is generic over the table can call every method.
 */
type Verdict<T, Outcome extends keyof Outcomes<string>> = Outcomes<T & string>[Outcome]

interface Outcomes<T extends string> {
  // eslint-disable-next-line @typescript-eslint/no-explicit-any
  allowed: any
  view: `${T} is a view, which cannot be written to`
  appendOnly: `${T} is append-only`
  keyless: `${T} has no key`
  permanent: `${T} has no deletedAt column`
}
