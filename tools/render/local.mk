ANALYSIS_SOURCES += \
	tools/render/check.h \
	tools/render/check_dot.c \
	tools/render/check_text.c \
	tools/render/explanation_text.c \
	tools/render/flame.c \
	tools/render/flame.h \
	tools/render/phrases.c \
	tools/render/phrases.h \
	tools/render/shake.h \
	tools/render/shake_text.c \
	tools/render/stack_text.c \
	tools/render/stack_text.h \
	tools/render/threads_text.c \
	tools/render/threads_text.h \
	tools/render/profile.h \
	tools/render/profile_html.c \
	tools/render/profile_page.h \
	tools/render/profile_rows.c \
	tools/render/profile_rows.h \
	tools/render/profile_text.c \
	tools/render/profile_trace.c \
	tools/render/profile_verdict.c
