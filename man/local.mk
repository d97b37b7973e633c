notrans_dist_man1_MANS = man/man1/stile.1
notrans_dist_man7_MANS = man/man7/stile.7 man/man7/stile-atm.7 man/man7/stile-pthread.7 \
	man/man7/stile-c++.7
notrans_dist_man3_MANS = \
	man/man3/STILE_GUARDED_BY.3 \
	man/man3/stile_banker_request.3 \
	man/man3/stile_barrier_wait.3 \
	man/man3/stile_cell_create.3 \
	man/man3/stile_channel_fd.3 \
	man/man3/stile_channel_send.3 \
	man/man3/stile_cond_wait.3 \
	man/man3/stile_deadline_after.3 \
	man/man3/stile_hashmap_create.3 \
	man/man3/stile_mcs_lock.3 \
	man/man3/stile_monitor_lock.3 \
	man/man3/stile_mpmc_create.3 \
	man/man3/stile_mutex_lock.3 \
	man/man3/stile_mutex_lock_all.3 \
	man/man3/stile_once_call.3 \
	man/man3/stile_ordmap_create.3 \
	man/man3/stile_pi_mutex_lock.3 \
	man/man3/stile_pool_submit.3 \
	man/man3/stile_queue_create.3 \
	man/man3/stile_rcu_defer.3 \
	man/man3/stile_rcu_read_lock.3 \
	man/man3/stile_rwlock_read_lock.3 \
	man/man3/stile_select.3 \
	man/man3/stile_sem_wait.3 \
	man/man3/stile_spin_lock.3 \
	man/man3/stile_spsc_create.3 \
	man/man3/stile_stack_create.3 \
	man/man3/stile_thread_park.3 \
	man/man3/stile_thread_start.3 \
	man/man3/stile_ticket_lock.3 \
	man/man3/stile_version.3 \
	man/man3/stile_waitgroup_wait.3
EXTRA_DIST += man/links

# Relatives share a page. Each other name under its NAME is installed as a link to it.
MAN_LINKS = (cd '$(srcdir)' && $(SHELL) man/links $(notrans_dist_man3_MANS))

install-data-hook:
	@echo " linking the other names in '$(DESTDIR)$(man3dir)'"
	@$(MAN_LINKS) | while read -r page link; do \
		ln -sf "$$page" "$(DESTDIR)$(man3dir)/$$link" || exit; \
	done

uninstall-local:
	@$(MAN_LINKS) | while read -r page link; do \
		rm -f "$(DESTDIR)$(man3dir)/$$link" || exit; \
	done
