import type { Input } from './row.js'

/** The argument of `tenant`: one column and its value. A wrong field's type is the text of the compile error. */
export type TenantField<DB, Field extends string> = {
  readonly [Name in Field]: [Field] extends [Name]
    ? [ValueOf<DB, Name>] extends [never]
      ? `no table has the column ${Name}`
      : ValueOf<DB, Name>
    : 'tenant takes exactly one field'
} & ([Field] extends [never] ? 'tenant takes exactly one field' : unknown)

type ValueOf<DB, Name> = {
  [T in keyof DB]: Name extends keyof DB[T] ? NonNullable<Input<DB[T][Name]>> : never
}[keyof DB]

/** `Self` as a scoped store, with `To`'s methods in place of `From`'s. */
export type Rebased<Self, From, To> = Self extends { transient: infer Items extends { tenant: unknown } }
  ? Swapped<Self, From, To, 'transient'> & { readonly transient: Swapped<Items, From, To> }
  : Swapped<Self, From, To>

type Swapped<Self, From, To, Dropped extends string = never> = [Self] extends [unknown]
  ? Omit<Self, 'db' | 'revisions' | 'undo' | Dropped | Unchanged<Self, From>> &
      Pick<To, Unchanged<Self, From> & keyof To>
  : never

/** Of the methods that depend on the tenant's field, those that no extension, and no `asOf`, has replaced. */
type Unchanged<Self, From, Name = 'create' | 'save' | 'repository' | 'tenant'> = Name extends keyof Self &
  keyof From
  ? [Self[Name], From[Name]] extends [From[Name], Self[Name]]
    ? Name
    : never
  : never
