import type { Flat } from './inference.js'
import type { Repository } from './repository.js'
import type { Store } from './store.js'

/** What `history` returns for each change to a row. */
export type Entry<Row> = Flat<Change<Row>>

interface Change<Row> extends Made {
  operation: 'create' | 'update' | 'destroy'
  /** The row after the change, or as it was when it was destroyed. */
  entity: Row
}

/** What `revisions` returns for each transaction. */
export type Revision = Flat<Touching>

interface Touching extends Made {
  /** The tables whose history it added to. */
  tables: string[]
}

interface Made {
  /** Rises in the order of commits. */
  revision: number
  at: Date
  /** `null` where none was given. */
  actor: string | null
}

/** The store `Self`, as `asOf` returns it. It is made of public names, so that users can export one. */
export type Past<Self, DB, Options> = [Self] extends [unknown]
  ? Omit<Self, Write | Locking | 'undo' | 'db' | 'transient' | 'repository'> &
      Pick<Store<DB, Options & { $past: true }>, Locking> & {
        /**
         * The reading methods for one table, without the table argument.
         *
         * @example
         * const people = store.asOf(yesterday).repository('person')
         */
        repository<T extends keyof DB>(table: T): Omit<Repository<DB, T, Options & { $past: true }>, Write>
      }
  : never

type Write = 'create' | 'update' | 'destroy' | 'save' | 'restore' | 'purge' | 'revert'
type Locking = 'read' | 'readOrThrow' | 'fetch'
